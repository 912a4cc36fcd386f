import { createHash } from 'node:crypto';
import { idOf, keyOf, libvirtNameOf, type Manifest } from '../../../api/manifest.js';
import { Stalled } from '../../../controller/contract.js';
import type { OwnerRecord } from './record.js';

const HOLD_OWN_RECORD = ['Domain', 'Network'];
const WIPED =
  '. If virtloop did make it, the libvirt secret that held its record has been undefined: only the record is lost, and adopting it as it is writes a new one';

export function isOwnedBy(record: OwnerRecord | undefined, manifest: Manifest, owner: string): boolean {
  return record?.owner === owner && keyOf(record.id) === keyOf(idOf(manifest));
}

/**
 * For an object that exists. Throws unless it is the manifest's own, or the manifest may adopt it.
 * One with no record whose `uuid` derives from this owner and manifest was retained, and is taken back.
 */
export function requireOwnership(
  record: OwnerRecord | undefined,
  manifest: Manifest,
  owner: string,
  uuid?: string,
): void {
  if (record ? isOwnedBy(record, manifest, owner) : uuid === defaultUuid(manifest, owner)) return;
  const { adopt, adoptFrom } = manifest.spec;
  const subject = `"${libvirtNameOf(manifest)}" already exists on the host`;
  if (record && record.owner !== owner) {
    if (adopt && adoptFrom === record.owner) return;
    throw new Stalled(
      'Conflict',
      `${subject} and belongs to the owner "${record.owner}". To take it over, set adopt: true and adoptFrom: ${record.owner}`,
    );
  }
  if (adopt) return;
  const whose = record
    ? `is managed as ${keyOf(record.id)}`
    : 'was not made by virtloop, or was given up with no record kept';
  const hint = record || HOLD_OWN_RECORD.includes(manifest.kind) ? '' : WIPED;
  throw new Stalled('Conflict', `${subject} and ${whose}. To take it over, set adopt: true${hint}`);
}

export function digestOf(...parts: string[]): Buffer {
  return createHash('sha256').update(parts.join('\0')).digest();
}

/** The same UUID for the same parts, so that an object made again is the one that its guest knew. */
export function derivedUuid(...parts: string[]): string {
  const bytes = digestOf('virtloop', ...parts);
  // Version 8 (made by the application), in the usual variant.
  bytes.writeUInt8((bytes.readUInt8(6) & 0x0f) | 0x80, 6);
  bytes.writeUInt8((bytes.readUInt8(8) & 0x3f) | 0x80, 8);
  return bytes.toString('hex', 0, 16).replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

/** The UUID that an object is created with, unless its manifest gives one. */
export function defaultUuid(manifest: Manifest, owner: string): string {
  return derivedUuid(owner, keyOf(idOf(manifest)));
}

export function refusedEdit(field: string, reason: string): Stalled {
  return new Stalled('EditRefused', `${field} cannot be changed: ${reason}`);
}
