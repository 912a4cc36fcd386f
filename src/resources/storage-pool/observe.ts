import { idOf, libvirtNameOf } from '../../api/manifest.js';
import type { ObserveContext } from '../../controller/contract.js';
import type { Driver, ObjectRef, Scope } from '../../driver/driver.js';
import { parse } from '../../xml/parse.js';
import { type Element, erase, find, findAll, read, write } from '../../xml/tree.js';
import type { DefinitionState } from '../shared/definition.js';
import { refusedEdit } from '../shared/ownership.js';
import type { OwnerRecord } from '../shared/record.js';
import { findRecord, readRecord } from '../shared/secret-records.js';
import { secretUuidOf } from '../shared/secret-reference.js';
import type { PoolManifest } from './render.js';

/** Its subject is the pool's name. */
export interface PoolRecord extends OwnerRecord {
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
  return {
    pool: ref && (await readPool(driver, ref)),
    record: ref && ref.uuid !== record?.uuid ? undefined : record,
    secretUuid,
  };
}
