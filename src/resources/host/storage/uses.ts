/** Finds what uses volumes, whoever made it. */
import { posix } from 'node:path';
import { FILE_POOLS } from '../../../api/kinds/storage-pool.js';
import type { DomainRef, Driver, ObjectRef, Scope, VolumeRef } from '../../../driver/driver.js';
import { ErrorCode, unless } from '../../../driver/errors.js';
import { parse } from '../../../xml/parse.js';
import { type Element, find, read, valuesOf } from '../../../xml/tree.js';
import { decodeIfReadable, type OwnerRecord, takeRecordElement } from '../../shared/records/record.js';
import { readDomainDocuments } from '../domains/documents.js';
import type { DomainRecord } from '../domains/record.js';
import { sharedRead } from '../shared-read.js';
import { type HostVolume, readVolume, refreshPool } from './volumes.js';

/** One mention of storage in a domain's definition. */
export interface DomainUse {
  domain: DomainRef;
  record: OwnerRecord | undefined;
  /** `saved`: the guest in a managed save image, which will want it when it is resumed. */
  scope: Scope | 'saved';
  path?: string;
  pool?: string;
  volume?: string;
  /** Set where it is the top image of a disk, rather than a backing file, a kernel or the like. */
  disk?: DiskUse | undefined;
}

interface DiskUse {
  target: string;
  format: string | undefined;
  writable: boolean;
  /** The path that a Domain's manifest gave this disk, which a snapshot may since have put an overlay on. */
  given?: string | undefined;
}

export interface Overlay {
  volume: VolumeRef;
  backing: string;
}

/** For what is asked of very many volumes at once, and destroys nothing. */
export const RECENT = 2000;

export const readDomainUses = sharedRead(scanDomains);

/** Every overlay in a running pool, and the stopped pools that could hold more. */
export const readOverlays = sharedRead(scanPools);

async function scanDomains(driver: Driver): Promise<readonly DomainUse[]> {
  const documents = await readDomainDocuments(driver);
  const saved = await Promise.all(
    documents.filter(({ domain }) => !domain.active).map(({ domain }) => savedGuest(driver, domain)),
  );
  return [...documents, ...saved.flat()].flatMap(({ domain, scope, document }) => {
    const record = decodeIfReadable<DomainRecord>(takeRecordElement(document), domain.uuid);
    const placements = Object.values(record?.placements.disks ?? {});
    return mentionsIn(document).map(({ disk, ...mention }) => {
      const given = placements.find(({ target }) => target === disk?.target)?.source;
      return { domain, record, scope, ...mention, disk: disk && { ...disk, given } };
    });
  });
}

async function savedGuest(
  driver: Driver,
  domain: DomainRef,
): Promise<Array<{ domain: DomainRef; scope: 'saved'; document: Element }>> {
  if (!(await unless(driver.domains.hasSavedState(domain), ErrorCode.noDomain))) return [];
  // It may have been resumed meanwhile, or its image be damaged.
  const xml = await unless(
    driver.domains.savedXml(domain),
    ErrorCode.operationInvalid,
    ErrorCode.operationFailed,
  );
  return xml === undefined ? [] : [{ domain, scope: 'saved', document: parse(xml) }];
}

export type Mention = Pick<DomainUse, 'path' | 'pool' | 'volume' | 'disk'>;

/** Any path anywhere counts, so that NVRAM, kernels and QEMU arguments need no rules of their own. */
export function mentionsIn(node: Element, parent?: Element): Mention[] {
  if (['metadata', 'title', 'description'].includes(node.name)) return [];
  const disk =
    parent?.name === 'disk' && node.name === 'source'
      ? {
          target: read(parent, 'target@dev') ?? '',
          format: read(parent, 'driver@type'),
          writable: !find(parent, 'readonly'),
        }
      : undefined;
  const values = Object.values(valuesOf(node));
  const paths = (node.name === 'qemu:arg' ? values.flatMap((value) => value.split(/[,="]/)) : values)
    .filter((value) => value.startsWith('/'))
    .map((path) => posix.normalize(path));
  const { pool, volume, protocol, name } = node.attributes;
  return [
    ...paths.map((path) => ({ path, disk })),
    ...(pool !== undefined ? [{ pool, volume, disk }] : []),
    ...(protocol !== undefined && name !== undefined ? [{ path: name, disk }] : []),
    ...node.children.flatMap((child) => mentionsIn(child, node)),
  ];
}

export function isUseOf(use: Mention, { ref, path }: HostVolume): boolean {
  if (use.path === undefined) return use.pool === ref.pool && use.volume === ref.name;
  return use.path === path || use.path === ref.key;
}

/** Whether `path` is the volume's, or may reach it through a linked directory, which libvirt does not resolve. */
export async function mayLeadTo(driver: Driver, path: string, volume: HostVolume): Promise<boolean> {
  if (path === volume.path) return true;
  if (posix.basename(path) !== posix.basename(volume.path)) return false;
  const other = await driver.volumes.lookupByPath(path);
  return other === undefined || other.key === volume.ref.key;
}

async function scanPools(driver: Driver): Promise<{ overlays: Overlay[]; stopped: string[] }> {
  const overlays: Overlay[] = [];
  const stopped: string[] = [];
  const scan = async (pool: ObjectRef): Promise<void> => {
    const type = read(parse(await driver.pools.xml(pool, 'live')), '@type') ?? '';
    if (!FILE_POOLS.includes(type) && !['logical', 'gluster'].includes(type)) return;
    if (await driver.pools.isActive(pool)) {
      await refreshPool(driver, pool);
      overlays.push(...(await overlaysIn(driver, pool)));
    } else if (FILE_POOLS.includes(type)) stopped.push(pool.name);
  };
  // One delete may take several pools.
  for (const pool of await driver.pools.list()) await unless(scan(pool), ErrorCode.noPool);
  return { overlays, stopped };
}

/** As of the pool's last refresh. */
export async function overlaysIn(driver: Driver, pool: ObjectRef): Promise<Overlay[]> {
  const volumes = await Promise.all((await driver.volumes.list(pool)).map((ref) => readVolume(driver, ref)));
  return volumes.flatMap((volume) =>
    volume?.backing === undefined
      ? []
      : [{ volume: volume.ref, backing: posix.resolve(posix.dirname(volume.path), volume.backing) }],
  );
}

/** The format of a volume that has no record. What a domain opens it as counts for more than its content. */
export function formatInUse(volume: HostVolume, uses: readonly DomainUse[]): string {
  const formats = uses.filter((use) => isUseOf(use, volume)).map((use) => use.disk?.format);
  if (formats.includes('raw')) return volume.probedFormat === 'iso' ? 'iso' : 'raw';
  return formats.find((format) => format !== undefined) ?? volume.probedFormat;
}
