/** Merges an external snapshot's overlays one by one, where libvirt cannot. Each part can be cut short and run again. */
import { type StepContext, Waiting } from '../../controller/contract.js';
import type { Driver, ObjectRef } from '../../driver/driver.js';
import { LibvirtError } from '../../driver/errors.js';
import { parse } from '../../xml/parse.js';
import { serialize } from '../../xml/serialize.js';
import { clone, type Element, element, find, findAll, read } from '../../xml/tree.js';
import { sourceOf, targetOf } from '../host/domains/disks.js';
import { type HostDomain, readDomain } from '../host/domains/lookup.js';
import { type HostSnapshot, readSnapshots } from '../host/snapshots/lookup.js';
import { imageAt } from '../host/storage/by-path.js';
import {
  chainOf,
  descendantsOf,
  diskWith,
  dropLayer,
  isBypassed,
  type Layer,
  layersOf,
  scratchName,
} from './layers.js';
import { overlaysAbove } from './obstacles.js';

const SCRATCH_TARGET = 'vda';

export async function mergeAndForget(
  context: StepContext,
  ref: ObjectRef,
  snapshot: HostSnapshot,
): Promise<void> {
  const { driver } = context;
  for (const layer of layersOf(snapshot)) {
    const [domain, snapshots] = await Promise.all([readDomain(driver, ref), readSnapshots(driver, ref)]);
    if (!domain) return;
    context.progress(`merging ${layer.overlay}`);
    await merge(context, layer, domain, snapshots);
    // The overlay's file is gone by now, so a guest that is started before this fails, and sees nothing old.
    const stored = parse(await driver.domains.xml(ref, 'stored'));
    if (domain.persistent && dropLayer(stored, layer)) await driver.domains.define(serialize(stored));
    for (const { name } of descendantsOf(snapshot, snapshots))
      await dropFromSnapshot(driver, ref, name, layer);
  }
  try {
    await driver.snapshots.forget(ref, snapshot.name);
  } catch (error) {
    // libvirt 9.0 forgets it, and then complains of a later snapshot that lacks one of its disks.
    if (!(error instanceof LibvirtError) || (await driver.snapshots.xml(ref, snapshot.name))) throw error;
  }
}

async function merge(
  { driver, signal }: StepContext,
  layer: Layer,
  domain: HostDomain,
  snapshots: readonly HostSnapshot[],
): Promise<void> {
  const { overlay } = layer;
  const running = diskWith(domain.live, overlay);
  if (running) {
    const chain = chainOf(running);
    const [target, base] = [targetOf(running) as string, chain[chain.indexOf(overlay) + 1] ?? layer.base];
    const mirror = find(running, 'mirror');
    if (mirror && sourceOf(mirror) !== base)
      throw new Waiting('Busy', `waiting for another tool's block job on ${target} to end`);
    return driver.snapshots.commit(domain.ref, { target, overlay, base }, signal);
  }
  if (isBypassed(layer, domain)) return;
  const { base } = layer;
  if ((await imageAt(driver, base)) === 'missing' && (await imageAt(driver, overlay)) === 'missing') return;
  const [above] = await overlaysAbove(driver, layer, domain, snapshots);
  const xml = serialize(scratchDomain(layer, domain));
  await driver.snapshots.commitOffline({ xml, target: SCRATCH_TARGET, overlay, base, above }, signal);
}

/** libvirt merges only in a running QEMU. This one has nothing but the disk, and its CPU never starts. */
function scratchDomain({ disk }: Layer, { ref, stored }: HostDomain): Element {
  const copies = (from: Element, ...paths: string[]): Element[] =>
    paths.flatMap((path) => findAll(from, path)).map(clone);
  return element('domain', { type: stored.attributes.type }, [
    element('name', {}, scratchName(ref)),
    element('memory', { unit: 'MiB' }, '64'),
    element('os', {}, copies(stored, 'os/type')),
    element('devices', {}, [
      ...copies(stored, 'devices/emulator'),
      element('disk', { type: disk.attributes.type, device: 'disk' }, [
        element('driver', { name: 'qemu', type: read(disk, 'driver@type') }),
        ...copies(disk, 'source', 'backingStore', 'auth', 'encryption'),
        element('target', { dev: SCRATCH_TARGET, bus: 'virtio' }),
      ]),
      element('controller', { type: 'usb', model: 'none' }),
      element('memballoon', { model: 'none' }),
    ]),
    // The files may be readable only with the guest's own labels.
    ...copies(stored, 'seclabel'),
  ]);
}

async function dropFromSnapshot(driver: Driver, ref: ObjectRef, name: string, layer: Layer): Promise<void> {
  const xml = await driver.snapshots.xml(ref, name);
  if (xml === undefined) return;
  const snapshot = parse(xml);
  const dropped = ['domain', 'inactiveDomain'].map((part) => dropLayer(find(snapshot, part), layer));
  if (dropped.includes(true)) await driver.snapshots.amend(ref, serialize(snapshot));
}
