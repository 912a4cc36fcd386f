/** Finds what an image really rests on. */
import { posix } from 'node:path';
import type { Driver, VolumeRef } from '../../../driver/driver.js';
import { ErrorCode, LibvirtError, unless } from '../../../driver/errors.js';
import { parse } from '../../../xml/parse.js';
import { clone, type Element, element, erase, find, findAll, read } from '../../../xml/tree.js';
import { findByPath } from '../storage/by-path.js';
import { sourceOf } from './disks.js';
import { type Backing, backingIn, HEADER_LENGTH } from './image-header.js';

const MAX_LENGTH = 200;

/** The images below a disk's own, from the top down. */
export interface Chain {
  /** `<backingStore>` elements, none inside another. */
  layers: Element[];
  /** The last layer is known to rest on nothing. */
  isWhole: boolean;
}

/** The chain as a `<disk>` spells it. */
export function chainIn(disk: Element | undefined): Chain {
  const layers: Element[] = [];
  let below = find(disk, 'backingStore');
  for (; below && find(below, 'source'); below = find(below, 'backingStore')) {
    const layer = clone({ ...below, children: below.children.filter(({ name }) => name !== 'backingStore') });
    erase(layer, '@index');
    layers.push(layer);
  }
  return { layers, isWhole: below !== undefined };
}

export function setChain(disk: Element, { layers, isWhole }: Chain): void {
  erase(disk, 'backingStore');
  let above = disk;
  for (const layer of layers.map(clone)) {
    above.children.push(layer);
    above = layer;
  }
  if (isWhole && layers.length > 0) above.children.push(element('backingStore'));
}

/** The chain that a running guest has open under this image, if it has the image. */
export function runningChain(live: Element | undefined, image: string): Chain | undefined {
  const disk = findAll(live, 'devices/disk').find((candidate) => sourceOf(candidate) === image);
  return disk && chainIn(disk);
}

/** The chain that the headers tell of, from a qcow2 image down. `spelt` stands in wherever they cannot be read. */
export async function chainOnDisk(driver: Driver, image: string, spelt: Chain): Promise<Chain> {
  const layers: Element[] = [];
  let [path, format] = [image, 'qcow2'];
  while (format !== 'raw' && layers.length < MAX_LENGTH) {
    const at = path === image ? 0 : spelt.layers.findIndex((layer) => sourceOf(layer) === path) + 1;
    const rest = path === image || at > 0 ? { ...spelt, layers: spelt.layers.slice(at) } : undefined;
    const backing = format === 'qcow2' ? await backingOf(driver, path) : undefined;
    if (backing === null) break;
    if (!backing) return { layers: [...layers, ...(rest?.layers ?? [])], isWhole: rest?.isWhole ?? false };
    const layer = await layerFor(driver, path, backing, rest?.layers[0]);
    if (!layer) return { layers, isWhole: false };
    layers.push(layer);
    [path, format] = [sourceOf(layer) ?? '', read(layer, 'format@type') ?? ''];
  }
  return { layers, isWhole: layers.length < MAX_LENGTH };
}

/** `spelt` is kept where it fits, since it may hold what no header does, such as a key. */
async function layerFor(
  driver: Driver,
  above: string,
  { name, format }: Backing,
  spelt: Element | undefined,
): Promise<Element | undefined> {
  const speltPath = sourceOf(spelt);
  if (/^[^/]*:/.test(name)) return speltPath === undefined ? spelt : undefined;
  const path = posix.resolve(posix.dirname(above), name);
  if (spelt && speltPath !== undefined) {
    const isSame = posix.normalize(speltPath) === path;
    if (isSame && (format === undefined || format === read(spelt, 'format@type'))) return spelt;
    // A definition can stand in for a header whose base has moved.
    if (!isSame && !(await findByPath(driver, path)) && (await findByPath(driver, speltPath))) return spelt;
  }
  if (format === undefined) return undefined;
  const isDevice = path.startsWith('/dev/');
  return element('backingStore', { type: isDevice ? 'block' : 'file' }, [
    element('format', { type: format }),
    element('source', isDevice ? { dev: path } : { file: path }),
  ]);
}

async function backingOf(driver: Driver, path: string): Promise<Backing | null | undefined> {
  const volume = path.startsWith('/') ? await findByPath(driver, path) : undefined;
  if (!volume) return undefined;
  // A pool answers from its last refresh, so the file itself is asked first.
  const header = await readHeader(driver, volume);
  if (header) return backingIn(header);
  const xml = await unless(driver.volumes.xml(volume), ErrorCode.noVolume, ErrorCode.system);
  const below = xml === undefined ? undefined : find(parse(xml), 'backingStore');
  const name = read(below, 'path');
  return name === undefined ? undefined : { name, format: read(below, 'format@type') };
}

/** Undefined where the daemon may not read the file, as on an export that squashes root. */
export async function readHeader(driver: Driver, volume: VolumeRef): Promise<Buffer | undefined> {
  const chunks: Uint8Array[] = [];
  try {
    for await (const chunk of driver.volumes.download(volume, 0, HEADER_LENGTH)) chunks.push(chunk);
  } catch (error) {
    if (error instanceof LibvirtError) return undefined;
    throw error;
  }
  return Buffer.concat(chunks);
}
