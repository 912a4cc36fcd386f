/** Lists the images that a domain needs, as its source host has them. */
import { posix } from 'node:path';
import { idOf, keyOf } from '../../../api/manifest.js';
import { Stalled } from '../../../controller/contract.js';
import type { Driver } from '../../../driver/driver.js';
import { parse } from '../../../xml/parse.js';
import { type Element, find, findAll, read } from '../../../xml/tree.js';
import { sourceOf } from '../../host/domains/disks.js';
import type { HostDomain } from '../../host/domains/lookup.js';
import type { VolumeRecord } from '../../host/storage/volume-record.js';
import { type HostVolume, lookUpVolume, runningPool } from '../../host/storage/volumes.js';
import { WORLDWIDE_DEVICE } from '../../shared/images.js';
import { findRecord, readRecord } from '../../shared/records/secret-records.js';
import type { SeedMemo } from '../first-boot/location.js';
import type { Move } from './contract.js';
import { volumeAt } from './folders.js';
import type { Carried } from './journal.js';

export interface Image extends Pick<Carried, 'path' | 'role' | 'policy' | 'record'> {
  /** What a plan calls it. */
  field: string;
  /** Undefined if no pool has it. */
  volume: HostVolume | undefined;
  /** The `<disk>` of the running guest that writes to it. */
  writer?: Element | undefined;
}

type Use = Pick<Image, 'path' | 'field' | 'role' | 'writer'>;

const VARIABLES_DIRECTORY = '/var/lib/libvirt/qemu/nvram';
const MAX_CHAIN_LENGTH = 200;

export const isCarried = ({ role }: Pick<Image, 'role'>): boolean => role === 'disk' || role === 'state';

export const isWritable = (disk: Element): boolean =>
  disk.attributes.device !== 'cdrom' && !find(disk, 'readonly');

/** Upper images come before those that they rest on. Network disks are no host's, and are left out. */
export async function listImages(move: Move, domain: HostDomain): Promise<Image[]> {
  const { driver } = move.from;
  const uses: Use[] = [];
  for (const document of [domain.live, domain.stored]) {
    for (const disk of findAll(document, 'devices/disk')) uses.push(...(await usesOf(driver, domain, disk)));
  }
  const own = await ownVolumes(move);
  const images = new Map<string, Image>();
  for (const use of [...uses, ...otherUses(domain), ...own]) {
    const known = images.get(use.path);
    if (WORLDWIDE_DEVICE.test(use.path) || (known && (isCarried(known) || !isCarried(use)))) continue;
    const volume = known?.volume ?? (await volumeAt(driver, use.path));
    const record =
      volume && (await readRecord<VolumeRecord>(driver, 'Volume', `${volume.ref.pool}/${volume.ref.name}`));
    const manifest = record && move.volumes.find((entry) => keyOf(idOf(entry)) === keyOf(record.id));
    const policy = use.role === 'state' ? 'Delete' : (manifest?.spec.deletionPolicy ?? 'Retain');
    images.set(use.path, { ...use, volume, record, policy });
  }
  return [...images.values()];
}

async function usesOf(driver: Driver, domain: HostDomain, disk: Element): Promise<Use[]> {
  const target = read(disk, 'target@dev');
  const placed = Object.entries(domain.record?.placements.disks ?? {}).find(([, at]) => at.target === target);
  const field = `disks[${placed?.[0] ?? target}]`;
  const path = await pathOf(driver, disk);
  if (path === undefined) return [];
  const writable = isWritable(disk);
  const writer = writable && findAll(domain.live, 'devices/disk').includes(disk) ? disk : undefined;
  const bases = await basesOf(driver, disk, path);
  return [
    { path, field, role: writable ? 'disk' : 'medium', writer },
    ...bases.map((base): Use => ({ path: base, field: `${field} base`, role: 'base' })),
  ];
}

async function pathOf(driver: Driver, disk: Element): Promise<string | undefined> {
  const { pool, volume: name } = find(disk, 'source')?.attributes ?? {};
  if (pool === undefined || name === undefined) return sourceOf(disk);
  const volume = await lookUpVolume(driver, await runningPool(driver, pool), name);
  if (!volume) throw new Stalled('VolumeLost', `the pool "${pool}" has no volume "${name}"`);
  return volume.type === 'network' ? undefined : volume.path;
}

/** Where the document does not tell, the images do. A raw image's content is the guest's, and is never asked. */
async function basesOf(driver: Driver, disk: Element, top: string): Promise<string[]> {
  const chain = [top];
  let node: Element | undefined = disk;
  let format = read(disk, 'driver@type');
  while (chain.length < MAX_CHAIN_LENGTH) {
    const path = chain.at(-1) as string;
    node = find(node, 'backingStore');
    const volume = node || format === 'raw' ? undefined : await volumeAt(driver, path);
    const store = node ?? (volume && find(parse(await driver.volumes.xml(volume.ref)), 'backingStore'));
    const below = sourceOf(store) ?? read(store, 'path');
    if (below === undefined || below.includes('://')) break;
    chain.push(posix.resolve(posix.dirname(path), below));
    format = read(store, 'format@type');
  }
  return chain.slice(1);
}

function otherUses(domain: HostDomain): Use[] {
  const { stored, live, record, ref } = domain;
  const uses: Use[] = [];
  const add = (path: string | undefined, field: string, role: Use['role']): void => {
    if (path) uses.push({ path, field, role });
  };
  for (const field of ['cloudInit', 'ignition']) {
    const memo = record?.extensions[field] as SeedMemo | undefined;
    for (const seed of [memo?.current, ...(memo?.former ?? [])]) add(seed?.path, field, 'state');
  }
  for (const document of [live, stored]) {
    for (const name of ['kernel', 'initrd']) add(read(document, `os/${name}`), `boot.${name}`, 'medium');
  }
  const variables = variablesOf(domain);
  // A file of any other name may be somebody else's on the target.
  add(
    variables,
    'boot.firmware',
    posix.basename(variables ?? '').startsWith(`${ref.name}_VARS.`) ? 'state' : 'disk',
  );
  return uses;
}

/** Where libvirt chooses the firmware at each start, older versions name the file only while the guest runs. */
function variablesOf({ live, stored, ref }: HostDomain): string | undefined {
  const [named] = [live, stored].flatMap(
    (document) => read(document, 'os/nvram') || sourceOf(find(document, 'os/nvram')) || [],
  );
  const hasOne = read(stored, 'os@firmware') === 'efi' || read(stored, 'os/loader@type') === 'pflash';
  const isStateless = read(stored, 'os/loader@stateless') === 'yes';
  return (
    named ?? (hasOne && !isStateless && !live ? `${VARIABLES_DIRECTORY}/${ref.name}_VARS.fd` : undefined)
  );
}

/** Also those that the guest only reads, or that the definition does not have yet. */
async function ownVolumes({ from, owner, volumes }: Move): Promise<Use[]> {
  const uses: Use[] = [];
  for (const manifest of volumes) {
    const path = (await findRecord<VolumeRecord>(from.driver, owner, idOf(manifest)))?.volume.path;
    if (path?.startsWith('/')) uses.push({ path, field: `Volume/${manifest.metadata.name}`, role: 'disk' });
  }
  return uses;
}
