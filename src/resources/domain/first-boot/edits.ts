/** When a guest acts on an edit of `cloudInit`. The new seed is in its drive at once, but it reads that only as it boots. */
import { isDeepStrictEqual } from 'node:util';
import type { FieldChange } from '../../../controller/contract.js';
import { cloudConfigOf, instanceOf, type Settings } from './settings.js';

export type Field = keyof Settings;

interface Edit {
  /** Of the seed that brought it. */
  revision: number;
  /** What the guest has instead, for a field that is no secret, so that undoing the edit clears it. */
  was?: string | undefined;
}

/** The part of the record that is about the guest, not the volume. A seed that was never edited has none but `additions`. */
export interface Uptake {
  /** The seed has virtloop's vendor data. One that was made without it stays so. */
  additions?: true | undefined;
  /** The guest has been kept stopped since it got its instance id, so its next boot is a first one. */
  unread?: true | undefined;
  /** Counts the edits. A run of the guest knows the one that it started with. */
  revision?: number | undefined;
  /** The latest edit of each field but the keys. `instanceId` stands for a new id in `metaData` too. */
  edits?: Partial<Record<Field, Edit>> | undefined;
}

export function changedFields(before: Settings, after: Settings): Field[] {
  return (Object.keys({ ...before, ...after }) as Field[]).filter(
    (field) => !isDeepStrictEqual(before[field], after[field]),
  );
}

function plainValue(settings: Settings, field: Field): string | undefined {
  if (field === 'user') return settings.user?.name ?? '';
  return field === 'hostname' || field === 'instanceId' ? settings[field] : undefined;
}

/** Whether the instance id is new since this revision, so that a first boot has read the seed, or is about to. */
export function isRenewedSince(revision: number, { edits }: Uptake): boolean {
  return (edits?.instanceId?.revision ?? 0) >= revision;
}

/** Whether the next boot brings an edit. Otherwise only a first boot would. */
export function comesAtBoot(field: Field, uptake: Uptake, settings: Settings): boolean {
  const edit = uptake.edits?.[field];
  if (!edit || isRenewedSince(edit.revision, uptake)) return true;
  const config = cloudConfigOf(settings);
  const overrides = (...keys: string[]): boolean => keys.some((key) => key in config);
  if (field === 'hostname') return !overrides('hostname', 'fqdn', 'preserve_hostname');
  return field === 'networkConfig' && uptake.additions === true && !overrides('updates', 'vendor_data');
}

/** `booted` is the revision that the running guest started with, and undefined for one that is off. */
export function afterEdit(
  uptake: Uptake,
  before: Settings,
  after: Settings,
  booted: number | undefined,
): Uptake {
  const revision = Math.max(uptake.revision ?? 0, booted ?? 0) + 1;
  const lacks = (field: Field, edit: Edit): boolean =>
    !comesAtBoot(field, uptake, before) || edit.revision > (booted ?? revision);
  const edits: Uptake['edits'] = {};
  for (const [field, edit] of Object.entries(uptake.edits ?? {}) as Array<[Field, Edit]>) {
    // A new instance id stays on record, since it tells which edits a first boot has read.
    if (lacks(field, edit) || field === 'instanceId') edits[field] = edit;
  }
  const renewal = edits.instanceId && lacks('instanceId', edits.instanceId) ? edits.instanceId : undefined;
  if (renewal) edits.instanceId = { ...renewal, revision };

  const fields = changedFields(before, after).filter(
    (name) => !['sshAuthorizedKeys', 'instanceId'].includes(name),
  );
  if (instanceOf(before) !== instanceOf(after)) fields.push('instanceId');
  for (const field of fields) {
    const earlier = field === 'instanceId' ? renewal : edits[field];
    const was = earlier ? earlier.was : plainValue(before, field);
    edits[field] = was !== undefined && was === plainValue(after, field) ? undefined : { revision, was };
  }
  return { ...uptake, revision, edits };
}

/** The name that cloud-init gave the default user, if it gave one. */
export function firstUser(uptake: Uptake, settings: Settings): string | undefined {
  const edit = uptake.edits?.user;
  return (edit && !isRenewedSince(edit.revision, uptake) ? edit.was : settings.user?.name) || undefined;
}

function edited({ edits = {} }: Uptake): Field[] {
  return (Object.keys(edits) as Field[]).filter((field) => edits[field]);
}

export function awaitingRestart(uptake: Uptake, settings: Settings, booted: number): FieldChange[] {
  const fields = edited(uptake)
    .filter(
      (field) => comesAtBoot(field, uptake, settings) && (uptake.edits?.[field]?.revision ?? 0) > booted,
    )
    .map((field) => (field === 'instanceId' && settings.metaData ? 'metaData' : field));
  return [...new Set(fields)].map((field) => ({ field: `cloudInit.${field}`, effect: 'restart' }));
}

export function firstBootNotes(uptake: Uptake, settings: Settings): string[] {
  const fields = edited(uptake).filter((field) => !comesAtBoot(field, uptake, settings));
  if (fields.length === 0) return [];
  const id = settings.metaData ? 'instance-id in cloudInit.metaData' : 'cloudInit.instanceId';
  return [
    `the edit of ${fields.map((field) => `cloudInit.${field}`).join(', ')} takes effect only at a first boot. A new ${id} makes the next boot one`,
  ];
}
