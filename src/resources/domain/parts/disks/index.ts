/** A Domain's `disks`: where each goes, its XML, and plugging it into a running guest. */
import type { FlatDocument } from '../../../../xml/flatten.js';
import { groupBy } from '../../../../xml/lookup.js';
import { clone, type Element, element, ensure, erase, find, findAll, read } from '../../../../xml/tree.js';
import { setChain } from '../../../host/domains/chain.js';
import { isRemovable, sourceOf, takeImage, targetOf } from '../../../host/domains/disks.js';
import { labelByBindings } from '../../../shared/definition/bindings.js';
import { amendList, claimList, type DeviceList, devicesByPath, labelDevice } from '../devices.js';
import { differsAt } from '../named.js';
import type { Part, Rendering } from '../part.js';
import { labelRemote } from './backend.js';
import { diskChanges } from './live.js';
import { DISK_BINDINGS, IO_LIMITS, renderDisks } from './render.js';

function sourceIn(document: FlatDocument, base: string): string | undefined {
  return ['file', 'dev', 'name', 'volume'].map((key) => document.get(`${base}/source@${key}`)).find(Boolean);
}

function basesIn(document: FlatDocument, base: string): string[] {
  const below = `${base}/backingStore`;
  const source = sourceIn(document, below);
  return source === undefined ? [] : [source, ...basesIn(document, below)];
}

const list: DeviceList = {
  field: 'disks',
  element: 'disk',
  keyOf: ({ target }: { target: string }) => target,
  summary: (document, base) =>
    `${sourceIn(document, base) ?? 'empty'} as ${document.get(`${base}/target@dev`)} (${document.get(`${base}/target@bus`)})`,
  label(path, base, prefix) {
    const below = path.slice(base.length);
    if (/^(@type|\/source(@file|@dev)?)$/.test(below)) {
      return { field: `${prefix}source`, show: (document) => sourceIn(document, base) };
    }
    if (below.startsWith('/backingStore'))
      return {
        field: `${prefix}backingChain`,
        show: (document) => basesIn(document, base).join(', ') || undefined,
      };
    return below.startsWith('/driver@name')
      ? []
      : (labelRemote(path, base, prefix) ?? labelByBindings(path, DISK_BINDINGS, base, prefix));
  },
};

export const disks: Part = {
  render(rendering) {
    claimList(rendering, list);
    renderDisks(rendering);
  },

  amend(merged, rendering) {
    amendList(merged, rendering, list);
    const [next, before, wanted] = [merged, rendering.domain?.stored, rendering.desired].map((document) =>
      devicesByPath(document, 'disk'),
    );
    for (const entry of rendering.disks) {
      const path = `devices/disk[${rendering.placements.disks[entry.name]?.target}]`;
      const [disk, old, named] = [next?.get(path), before?.get(path), wanted?.get(path)];
      if (!disk || !old || !named) continue;
      amendSource(disk, old, named);
      if (entry.readOnly === false && !isRemovable(disk)) erase(disk, 'readonly');
      // libvirt refuses some limits beside others, so one set by hand cannot stay.
      for (const { at } of entry.ioLimits ? IO_LIMITS : []) if (!find(named, at)) erase(disk, at);
      if (read(disk, 'target@bus') !== read(old, 'target@bus') && !find(named, 'address'))
        erase(disk, 'address');
    }
    for (const disk of findAll(merged, 'devices/disk')) {
      // Pointing the disk back at its base would lose all that was written since the snapshot.
      const overlay = rendering.overlaid?.get(targetOf(disk));
      if (overlay) takeImage(disk, overlay);
      const chain = rendering.chains?.get(sourceOf(disk));
      if (chain) setChain(disk, chain);
    }
    placeOnScsi(merged, rendering);
  },

  label: (path, labelling) =>
    path.startsWith('devices/controller[scsi') && !find(labelling.rendering.fragment, 'devices/controller')
      ? []
      : labelDevice(path, labelling, list),

  settles: (path) => path.startsWith('devices/disk['),

  live: (view) => diskChanges(view, list),
};

function amendSource(disk: Element, old: Element, named: Element): void {
  if (!find(named, 'source') && isRemovable(disk)) erase(disk, 'source');
  if (differsAt(disk, old, ['@type', 'source@protocol'])) {
    disk.children = disk.children
      .filter(({ name }) => name !== 'source')
      .concat(findAll(named, 'source').map(clone));
  }
  if (sourceOf(disk) !== sourceOf(old) && !find(named, 'backingStore')) erase(disk, 'backingStore');
}

/** Left to itself, libvirt adds an emulated LSI controller for every seven SCSI disks. */
function placeOnScsi(merged: Element, { platform, domain }: Rendering): void {
  const onScsi = (document: Element | undefined): Element[] =>
    findAll(document, 'devices/disk').filter((disk) => read(disk, 'target@bus') === 'scsi');
  const unplaced = onScsi(merged).filter((disk) => !find(disk, 'address'));
  if (unplaced.length === 0 || !platform.isQemu) return;
  const controllers = findAll(merged, 'devices/controller').filter(
    ({ attributes }) => attributes.type === 'scsi',
  );
  if (controllers.length === 0) {
    controllers.push(element('controller', { type: 'scsi', index: 0, model: 'virtio-scsi' }));
    ensure(merged, 'devices').children.push(...controllers);
  }
  const controller = controllers.find(({ attributes }) => attributes.model === 'virtio-scsi')?.attributes
    .index;
  if (controller === undefined) return;
  const running = onScsi(domain?.live);
  const unitOf = (disk: Element | undefined): string | undefined => read(disk, 'address@unit');
  const runningAt = groupBy(running, targetOf);
  const users = groupBy([...onScsi(merged), ...running], unitOf);
  /** No unit below this is free. */
  let lowest = 0;
  for (const disk of unplaced) {
    const isTaken = (unit: number): boolean =>
      users.get(String(unit))?.some((other) => targetOf(other) !== targetOf(disk)) ?? false;
    while (users.has(String(lowest))) lowest++;
    let unit = Number(unitOf(runningAt.get(targetOf(disk))?.[0]) ?? lowest);
    while (isTaken(unit)) unit++;
    users.set(String(unit), [disk]);
    disk.children.push(element('address', { type: 'drive', controller, bus: 0, target: 0, unit }));
  }
}
