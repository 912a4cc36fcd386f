/** What snapshots do to the simulated disks. A disk that is no file of a pool has no content to keep. */
import { posix } from 'node:path';
import {
  clone,
  type Element,
  element,
  erase,
  find,
  findAll,
  read,
  removeChildren,
  write,
} from '../../xml/tree.js';
import type { ObjectRef } from '../driver.js';
import type { Simulation, StoredFile } from './simulation.js';

export function diskAt(domain: Element | undefined, target: string | undefined): Element | undefined {
  return findAll(domain, 'devices/disk').find((disk) => read(disk, 'target@dev') === target);
}

function fileOf({ files }: Simulation, disk: Element | undefined): StoredFile | undefined {
  return files.get(read(disk, 'source@file') ?? '');
}

function copyOf({ document, content }: StoredFile): StoredFile {
  return { document: clone(document), content: [...content] };
}

export function saveImage(simulation: Simulation, disk: Element | undefined, tag: string): void {
  const file = fileOf(simulation, disk);
  if (file) file.snapshots = new Map(file.snapshots).set(tag, copyOf(file));
}

export function restoreImage(simulation: Simulation, disk: Element | undefined, tag: string): void {
  const file = fileOf(simulation, disk);
  const saved = file?.snapshots?.get(tag);
  if (file && saved) Object.assign(file, copyOf(saved));
}

/** The disk in the stored and the live document, for a `<disk>` of a snapshot. */
function attached(simulation: Simulation, ref: ObjectRef, { attributes }: Element): Element[] {
  const { stored, live } = simulation.domains.get(ref);
  return [stored, live].flatMap((domain) => diskAt(domain, attributes.name) ?? []);
}

export function addOverlay(simulation: Simulation, ref: ObjectRef, taken: Element): void {
  for (const disk of attached(simulation, ref, taken)) {
    const below = element('backingStore', { type: 'file' }, [
      element('format', { type: read(disk, 'driver@type') }),
      ...['source', 'backingStore'].flatMap((name) => findAll(disk, name).map(clone)),
    ]);
    erase(disk, 'backingStore');
    disk.children.push(below);
    write(disk, 'source@file', read(taken, 'source@file'));
    write(disk, 'driver@type', 'qcow2');
  }
}

/** A revert to an external snapshot puts an overlay on every drive that has a medium, and notes it in the snapshot. */
export function overlayMedia(simulation: Simulation, ref: ObjectRef, snapshot: Element): void {
  for (const drive of findAll(snapshot, 'domain/devices/disk')) {
    const medium = fileOf(simulation, drive);
    if (!medium || drive.attributes.device !== 'cdrom') continue;
    const base = read(drive, 'source@file') as string;
    const file = `${base.replace(/\.[^./]*$/, '')}.${simulation.nextId()}`;
    const overlay = copyOf(medium);
    const values = { name: posix.basename(file), key: file, 'target/path': file, 'backingStore/path': base };
    for (const [path, value] of Object.entries(values)) write(overlay.document, path, value);
    simulation.files.set(file, overlay);
    const name = read(drive, 'target@dev');
    const taken = element('disk', { name, snapshot: 'external' }, [element('source', { file })]);
    removeChildren(find(snapshot, 'disks'), ({ attributes }) => attributes.name === name);
    find(snapshot, 'disks')?.children.push(taken);
    addOverlay(simulation, ref, taken);
  }
}

export function mergeOverlay(simulation: Simulation, ref: ObjectRef, taken: Element): void {
  for (const disk of attached(simulation, ref, taken)) {
    let layer: Element | undefined = disk;
    while (layer && read(layer, 'source@file') !== read(taken, 'source@file'))
      layer = find(layer, 'backingStore');
    const below = find(layer, 'backingStore');
    if (!layer || !below) continue;
    write(layer, 'source@file', read(below, 'source@file'));
    write(layer, layer === disk ? 'driver@type' : 'format@type', read(below, 'format@type'));
    erase(layer, 'backingStore');
    layer.children.push(...findAll(below, 'backingStore'));
  }
}
