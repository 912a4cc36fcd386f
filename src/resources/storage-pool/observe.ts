import { idOf, libvirtNameOf } from '../../api/manifest.js';
import type { ObserveContext, Obstacle } from '../../controller/contract.js';
import type { Driver, ObjectRef, Scope } from '../../driver/driver.js';
import { parse } from '../../xml/parse.js';
import { type Element, erase, find, findAll, read, write } from '../../xml/tree.js';
import { refreshPool } from '../host/storage/volumes.js';
import type { DefinitionState } from '../shared/definition/definition.js';
import { refusedEdit } from '../shared/records/ownership.js';
import type { OwnerRecord } from '../shared/records/record.js';
import { findRecord, listRecords, readRecord } from '../shared/records/secret-records.js';
import { secretUuidOf } from '../shared/secret-reference.js';
import { requireBackend } from './backend.js';
import { findStandIn, hasOtherPermissions, isMounted, type Refusal } from './permissions.js';
import { type PoolManifest, renderPool } from './render.js';
import { otherLogicalVolumes } from './volume-group.js';

/** Its subject is the pool's name. */
export interface PoolRecord extends OwnerRecord, Refusal {
  /** A pool of that name with another UUID is someone else's. */
  uuid: string;
  definition?: DefinitionState | undefined;
  /** The revision that the pool was last started with. Missing: it has never been seen running. */
  started?: number | undefined;
  /** False for an adopted pool whose manifest has never named `autostart`. */
  setsAutostart: boolean;
}

export interface HostPool {
  ref: ObjectRef;
  stored: Element;
  /** Set while it runs. */
  live: Element | undefined;
  persistent: boolean;
  autostart: boolean;
  sizes: Record<string, number>;
}

export interface ObservedPool {
  pool: HostPool | undefined;
  record: PoolRecord | undefined;
  secretUuid: string | undefined;
  /** What stopping it would deactivate that is not the owner's. */
  bystanders?: string | undefined;
  /** A pool that was defined only to set this one's permissions. */
  standIn?: ObjectRef | undefined;
}

const SIZES = ['capacity', 'allocation', 'available'];

/** Leaves out the figures, which are no part of a definition. */
export function poolDefinition(xml: string): Element {
  const pool = parse(xml);
  for (const size of SIZES) erase(pool, size);
  for (const device of findAll(pool, 'source/device')) erase(device, 'freeExtent');
  return pool;
}

/** libvirt adds the directory's permissions to a running pool's stored definition, until the daemon restarts. */
function withPermissionsOf(live: Element, stored: Element): Element {
  for (const { name, text } of find(live, 'target/permissions')?.children ?? []) {
    if (!find(stored, `target/permissions/${name}`)) write(stored, `target/permissions/${name}`, text);
  }
  return stored;
}

/** libvirt takes no notice when `zpool` fails, so a pool with nothing behind it runs, with no size. */
export function lacksZpool({ live, sizes }: HostPool): boolean {
  return live?.attributes.type === 'zfs' && sizes.capacity === 0;
}

export function missingZpool(pool: Element, hasRun: boolean): Obstacle {
  const [name] = (read(pool, 'source/name') ?? '').split('/');
  const remedy = hasRun
    ? `Bring it back with: zpool import ${name}`
    : 'Create or import it, or set source.devices and formatDevices: true';
  return {
    reason: 'StorageMissing',
    message: `the host has no zpool "${name}", or no zpool command. ${remedy}`,
  };
}

export async function readPool(driver: Driver, ref: ObjectRef): Promise<HostPool> {
  const xml = (scope: Scope): Promise<string> => driver.pools.xml(ref, scope);
  const [stored, live, active, persistent, autostart] = await Promise.all([
    xml('stored'),
    xml('live'),
    driver.pools.isActive(ref),
    driver.pools.isPersistent(ref),
    driver.pools.autostart(ref),
  ]);
  const figures = parse(live);
  return {
    ref,
    stored: active ? withPermissionsOf(figures, poolDefinition(stored)) : poolDefinition(stored),
    live: active ? poolDefinition(live) : undefined,
    persistent,
    autostart,
    sizes: Object.fromEntries(active ? SIZES.map((size) => [size, Number(read(figures, size) ?? 0)]) : []),
  };
}

export async function observePool(manifest: PoolManifest, context: ObserveContext): Promise<ObservedPool> {
  const { driver, owner } = context;
  const name = libvirtNameOf(manifest);
  const secret = manifest.spec.source?.auth?.secret;
  const secretUuid = secret && secretUuidOf(secret, manifest, context);
  const [ref, record] = await Promise.all([
    driver.pools.lookup(name),
    readRecord<PoolRecord>(driver, manifest.kind, name),
  ]);
  const former = record?.owner === owner ? undefined : await findRecord(driver, owner, idOf(manifest));
  if (former) throw refusedEdit('libvirtName', `the pool is "${former.subject}" on the host`);
  if (!ref) await requireBackend(driver, manifest.spec.type);
  let pool = ref && (await readPool(driver, ref));
  if (pool && isStale(pool, manifest)) {
    await refreshPool(driver, pool.ref);
    pool = await readPool(driver, pool.ref);
  }
  return {
    pool,
    bystanders:
      pool?.live && manifest.spec.state === 'Stopped' ? await bystandersOf(pool, context) : undefined,
    standIn: ref && isMounted(manifest.spec.type) ? await findStandIn(driver, ref) : undefined,
    record: ref && ref.uuid !== record?.uuid ? undefined : record,
    secretUuid,
  };
}

/** What is wrong with a running pool may have been mended since libvirt last looked. */
function isStale(pool: HostPool, manifest: PoolManifest): boolean {
  if (!pool.live || !isMounted(manifest.spec.type)) return lacksZpool(pool);
  return hasOtherPermissions(pool.live, renderPool(manifest));
}

async function bystandersOf(pool: HostPool, { driver, owner }: ObserveContext): Promise<string | undefined> {
  if (pool.stored.attributes.type !== 'logical') return undefined;
  const own = (await listRecords(driver, 'Volume')).filter((record) => record.owner === owner);
  return otherLogicalVolumes(driver, pool, (name) =>
    own.some(({ subject }) => subject === `${pool.ref.name}/${name}`),
  );
}
