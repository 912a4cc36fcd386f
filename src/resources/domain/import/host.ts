import type { DomainSpec } from '../../../api/kinds/domain/index.js';
import type { Driver } from '../../../driver/driver.js';
import { ErrorCode, unless } from '../../../driver/errors.js';
import { clone, type Element, find, findAll, read } from '../../../xml/tree.js';
import { sourceOf } from '../../host/domains/disks.js';
import { type HostDomain, readDomainByName } from '../../host/domains/lookup.js';
import { readVolumeAt } from '../../host/storage/by-path.js';
import { driverFormat, readVolume } from '../../host/storage/volumes.js';
import type { Original } from '../../import/contract.js';

export interface OriginalDomain extends Original<DomainSpec> {
  /** Undefined for a file. */
  onHost?: {
    domain: HostDomain;
    hasBalloonDriver: boolean;
    /** `pool/name` by path, or by itself for a disk that names it so, for the images that a `volume` field would attach just as they are. */
    volumes: Map<string, string>;
  };
}

export async function readOriginal(driver: Driver, name: string): Promise<OriginalDomain | undefined> {
  const domain = await readDomainByName(driver, name);
  if (!domain) return undefined;
  const [state, autostart, hasBalloonDriver = false, volumes] = await Promise.all([
    stateOf(driver, domain),
    domain.persistent && driver.domains.autostart(domain.ref),
    domain.live &&
      unless(driver.domains.hasBalloonDriver(domain.ref), ErrorCode.operationInvalid, ErrorCode.noSupport),
    volumesOf(driver, domain),
  ]);
  const shutdown = domain.record?.spec.shutdown;
  return {
    name,
    document: clone(domain.stored),
    record: domain.record,
    standing: {
      ...(state !== 'Running' && { state }),
      ...(autostart && { autostart }),
      ...(shutdown && { shutdown }),
    },
    onHost: { domain, hasBalloonDriver, volumes },
  };
}

async function stateOf(driver: Driver, { ref, live }: HostDomain): Promise<NonNullable<DomainSpec['state']>> {
  if (!live) return (await driver.domains.hasSavedState(ref)) ? 'Saved' : 'Stopped';
  const { state, reason } = await driver.domains.state(ref);
  if (state === 'running') return 'Running';
  return state === 'paused' && reason === 'user' ? 'Paused' : 'Manual';
}

async function pooledVolume(driver: Driver, disk: Element): Promise<Array<[string, string]>> {
  const pool = await driver.pools.lookup(read(disk, 'source@pool') ?? '');
  const ref =
    pool &&
    (await unless(
      driver.volumes.lookup(pool, read(disk, 'source@volume') ?? ''),
      ErrorCode.operationInvalid,
    ));
  const volume = await readVolume(driver, ref);
  const name = `${volume?.ref.pool}/${volume?.ref.name}`;
  return volume && !volume.encrypted ? [[name, name]] : [];
}

async function volumesOf(driver: Driver, { stored }: HostDomain): Promise<Map<string, string>> {
  const found = findAll(stored, 'devices/disk').map(async (disk): Promise<Array<[string, string]>> => {
    if (disk.attributes.type === 'volume') return pooledVolume(driver, disk);
    const path = sourceOf(disk);
    if (!path?.startsWith('/') || find(disk, 'source/encryption') || find(disk, 'encryption')) return [];
    const volume = await readVolumeAt(driver, path);
    const isSame =
      volume?.path === path &&
      !volume.encrypted &&
      volume.type === disk.attributes.type &&
      driverFormat(volume.probedFormat) === read(disk, 'driver@type');
    return isSame ? [[path, `${volume.ref.pool}/${volume.ref.name}`]] : [];
  });
  return new Map((await Promise.all(found)).flat());
}
