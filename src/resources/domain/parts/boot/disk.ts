/**
 * Keeps a guest booting the same disk. Told only to boot "a hard disk", libvirt takes the first in its own order,
 * which depends on the edits so far. Where that would be another disk, the right one is named in a boot order.
 */

import type { FlatDocument } from '../../../../xml/flatten.js';
import { oncePer } from '../../../../xml/lookup.js';
import { type Element, element, ensure, erase, find, findAll, read, write } from '../../../../xml/tree.js';
import { targetOf } from '../../../host/domains/disks.js';
import type { BootDisk } from '../../../host/domains/record.js';
import { pathOf } from '../devices.js';
import { diskNameAt, freeTarget, hostDiskAt } from '../disks/placement.js';
import { deviceAt } from '../named.js';
import type { Labelling, Part, Rendering } from '../part.js';

const DEVICE_OF_SORT: Record<string, string> = { hd: 'disk', cdrom: 'cdrom', fd: 'floppy' };
const DEVICE_PATH = /^devices\/(disk|interface)\[[^\]]*\]$/;
const BOOT_PATH = /^(os|devices\/(disk|interface)\[[^\]]*\])\/boot(@order|@dev)?$/;

interface Drive {
  target: string;
  bus: string;
  device: string;
}

export const bootDisk: Part = {
  render(rendering) {
    const { domain, desired, defaults, placements } = rendering;
    const listed = isChosenByManifest(rendering) ? undefined : listedFirst(rendering);
    if (listed === undefined) return;
    const before = domain?.record?.bootDisk;
    const isKept = before ? nameNow(rendering, before.listed) === listed : !isNew(rendering, listed);
    const former = nameNow(rendering, before?.boots) ?? storedBootDisk(rendering);
    const boots = (isKept ? former : undefined) ?? listed;
    const target = placements.disks[boots]?.target;
    rendering.bootDisk = { listed, boots };
    if (former !== boots) rendering.formerBootDisk = former;

    const byHand = before?.sorts ? undefined : orderedDrives(domain?.stored).find(isHardDisk);
    if (isKept && byHand && deviceAt(desired, `devices/disk[${byHand.target}]`)) return;
    const sorts = sortsOf(rendering);
    if (!sorts.includes('hd')) return;
    if (!byHand && firstOfSort(nextDrives(rendering), 'hd')?.target === target) {
      if (!before?.sorts || rendering.spec.boot?.devices) return;
      erase(defaults, 'os/boot');
      ensure(defaults, 'os').children.push(...sorts.map((dev) => element('boot', { dev })));
      return;
    }
    rendering.bootDisk.sorts = sorts;
    erase(desired, 'os/boot');
    const devices = [...new Set(sorts)].flatMap((sort) => deviceOfSort(rendering, sort, target) ?? []);
    for (const [index, device] of devices.entries()) write(device, 'boot@order', index + 1);
  },

  amend(merged, { bootDisk: choice, desired }) {
    if (!choice?.sorts) return;
    const named = new Map(find(desired, 'devices')?.children.map((device) => [pathOf(device), device]));
    for (const device of find(merged, 'devices')?.children ?? []) {
      if (!find(named.get(pathOf(device)), 'boot')) erase(device, 'boot');
    }
    erase(merged, 'os/boot');
  },
};

/** An order that only keeps the boot as it was shows as no change, and so asks for no restart. */
export const bootDiskLabels: Part = {
  label: (path, labelling) =>
    labelling.rendering.bootDisk && BOOT_PATH.test(path) ? orderLabel(labelling) : undefined,
};

const orderLabel = oncePer(({ rendering, documents, touched }: Labelling) => {
  if (!documents.some((flat) => [...flat.keys()].some((key) => key.endsWith('/boot@order'))))
    return undefined;
  // QEMU was told what to boot before it was given the disks that have been plugged in since.
  const isPlugged = (flat: FlatDocument, device: string): boolean =>
    flat === documents[0] && touched.has(device) && documents.every((other) => other.has(device));
  const show = oncePer((flat: FlatDocument): string | undefined => {
    const devices = [...flat.keys()].filter((key) => DEVICE_PATH.test(key) && !isPlugged(flat, key));
    return bootSequence(flat, devices, rendering).join(', ') || undefined;
  });
  return { field: 'boot.order', show };
});

function isChosenByManifest({ spec, fragment, desired, platform }: Rendering): boolean {
  const hasOrder = (document: Element | undefined): boolean =>
    find(document, 'devices')?.children.some((device) => find(device, 'boot')) ?? false;
  const inXml = ['os/boot', 'os/kernel', 'devices/disk'].some((path) => find(fragment, path));
  return (
    !platform.isQemu || spec.boot?.kernel !== undefined || inXml || hasOrder(desired) || hasOrder(fragment)
  );
}

/** The first hard disk in the list. On its bus, a lower `target` goes before it. */
function listedFirst({ disks, placements, desired }: Rendering): string | undefined {
  const drives = new Map(drivesIn(desired).map((drive) => [drive.target, drive]));
  const all = disks.flatMap(({ name, target }) => {
    const drive = drives.get(placements.disks[name]?.target ?? '');
    return drive ? [{ ...drive, name, named: target }] : [];
  });
  const bus = all.find(isHardDisk)?.bus;
  const onBus = all.filter((drive) => drive.bus === bus);
  if (onBus.every(({ named }) => named === undefined)) return onBus.find(isHardDisk)?.name;
  const taken = new Set(all.map(({ named }) => named));
  for (const drive of onBus) {
    drive.target = drive.named ?? freeTarget(drive.bus, taken);
    taken.add(drive.target);
  }
  return onBus.sort(byTarget).find(isHardDisk)?.name;
}

/** What a disk on record is called now. A renamed one has kept its target. */
function nameNow({ domain, placements }: Rendering, name: string | undefined): string | undefined {
  if (name === undefined || placements.disks[name]) return name;
  const recorded = domain?.record?.placements.disks ?? {};
  const now = diskNameAt(placements, recorded[name]?.target);
  return now !== undefined && placements.disks[now] && !recorded[now] ? now : undefined;
}

function isNew({ domain, placements }: Rendering, name: string): boolean {
  const target = placements.disks[name]?.target;
  const isPlaced = domain?.record?.placements.disks[name] !== undefined;
  return !isPlaced && !drivesIn(domain?.stored).some((drive) => drive.target === target);
}

/** For a domain whose record does not say: one that was adopted, or made by an earlier virtloop. */
function storedBootDisk(rendering: Rendering): string | undefined {
  const { domain, placements } = rendering;
  const drives = drivesIn(domain?.stored);
  const placed = domain?.record?.placements ?? placements;
  // The disk that it booted may be the one that someone has taken out.
  const isComplete = Object.values(placed.disks).every(({ target }) => hostDiskAt(domain?.stored, target));
  if (domain?.record && !isComplete) return undefined;
  const first = orderedDrives(domain?.stored).find(isHardDisk) ?? drives.find(isHardDisk);
  return nameNow(rendering, first && diskNameAt(placed, first.target));
}

function sortsOf({ spec, domain, defaults }: Rendering): NonNullable<BootDisk['sorts']> {
  const [stored, fallback] = [domain?.stored, defaults].map((document) =>
    findAll(document, 'os/boot').map(({ attributes }) => attributes.dev as string),
  );
  const wasNamed = find(domain?.record?.definition.claims, 'os/boot') !== undefined;
  const choices = [spec.boot?.devices, domain?.record?.bootDisk?.sorts, wasNamed ? [] : stored, fallback];
  return choices.find((sorts) => sorts?.length) ?? ['hd'];
}

function deviceOfSort(rendering: Rendering, sort: string, hardDisk: string | undefined): Element | undefined {
  if (sort === 'network') return find(rendering.desired, 'devices/interface');
  const target = sort === 'hd' ? hardDisk : firstOfSort(nextDrives(rendering), sort)?.target;
  return deviceAt(rendering.desired, `devices/disk[${target}]`);
}

function driveOf(disk: Element): Drive {
  return {
    target: targetOf(disk) ?? '',
    bus: read(disk, 'target@bus') ?? '',
    device: disk.attributes.device ?? 'disk',
  };
}

function drivesIn(document: Element | undefined): Drive[] {
  return findAll(document, 'devices/disk').map(driveOf);
}

/** Those with a place in a boot order, by that place. */
function orderedDrives(document: Element | undefined): Drive[] {
  const placeOf = (disk: Element): number => Number(read(disk, 'boot@order'));
  return findAll(document, 'devices/disk')
    .filter(placeOf)
    .sort((a, b) => placeOf(a) - placeOf(b))
    .map(driveOf);
}

/** As they will be sent: those that the definition has already, and then the new ones. */
function nextDrives({ domain, desired }: Rendering): Drive[] {
  const places = new Map(drivesIn(domain?.stored).map(({ target }, index) => [target, index]));
  const placeOf = ({ target }: Drive): number => places.get(target) ?? places.size;
  return drivesIn(desired).sort((a, b) => placeOf(a) - placeOf(b));
}

/** libvirt keeps the disks of a bus together, by target, and the buses in the order in which it met them. */
function firstOfSort(drives: readonly Drive[], sort: string): Drive | undefined {
  const fitting = drives.filter(
    ({ device }) => (device === 'lun' ? 'disk' : device) === DEVICE_OF_SORT[sort],
  );
  const buses = new Set(fitting.map(({ bus }) => bus));
  const bus = drives.find((drive) => buses.has(drive.bus))?.bus;
  return fitting.filter((drive) => drive.bus === bus).sort(byTarget)[0];
}

function isHardDisk({ device }: Drive): boolean {
  return device === 'disk' || device === 'lun';
}

function byTarget(a: Drive, b: Drive): number {
  return a.target.length - b.target.length || (a.target < b.target ? -1 : 1);
}

/** The names of what a definition boots from, in order. */
function bootSequence(flat: FlatDocument, devices: string[], { placements, domain }: Rendering): string[] {
  const record = domain?.record;
  const names = new Map<string, string>();
  for (const known of [...(record?.departed ?? []).toReversed(), record?.placements, placements]) {
    for (const [name, { target }] of Object.entries(known?.disks ?? {}))
      names.set(`devices/disk[${target}]`, name);
    for (const [name, { mac }] of Object.entries(known?.interfaces ?? {}))
      names.set(`devices/interface[${mac}]`, name);
  }
  const placeOf = (path: string): number => Number(flat.get(`${path}/boot@order`));
  const drives = devices
    .filter((path) => path.startsWith('devices/disk'))
    .map((path) => ({
      target: flat.get(`${path}/target@dev`) ?? '',
      bus: flat.get(`${path}/target@bus`) ?? '',
      device: flat.get(`${path}@device`) ?? 'disk',
    }));
  const ordered = devices.filter(placeOf).sort((a, b) => placeOf(a) - placeOf(b));
  const bySort = (flat.get('os/boot@dev') ?? 'hd')
    .split('\n')
    .map((sort) =>
      sort === 'network'
        ? devices.find((path) => path.startsWith('devices/interface'))
        : `devices/disk[${firstOfSort(drives, sort)?.target}]`,
    );
  return (ordered.length > 0 ? ordered : bySort).flatMap((path) => names.get(path ?? '') ?? []);
}
