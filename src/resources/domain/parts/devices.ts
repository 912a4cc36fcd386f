import { ErrorCode, unless } from '../../../driver/errors.js';
import { ancestorsOf, changedPaths, type FlatDocument, isWithin, segment } from '../../../xml/flatten.js';
import { groupBy, oncePer } from '../../../xml/lookup.js';
import { serialize } from '../../../xml/serialize.js';
import { clone, type Element, erase, find, findAll, read, removeChildren } from '../../../xml/tree.js';
import { readLive } from '../../host/domains/lookup.js';
import type { Placements } from '../../host/domains/record.js';
import { type Label, shown } from '../../shared/definition/describe.js';
import { MACHINE } from './machine.js';
import {
  inherit,
  type Labelling,
  type LiveChange,
  type LiveTarget,
  type LiveView,
  type Rendering,
} from './part.js';
import { freeSlots, isAddressFree } from './pci.js';

/** A whole list of devices, such as the disks. */
export interface DeviceList {
  /** In the manifest. */
  field: keyof Placements;
  /** In the XML. */
  element: string;
  /** What a device is told by in the XML. */
  keyOf(placement: never): string;
  /** One line that says what a device is. */
  summary(document: FlatDocument, base: string): string;
  /** The field behind a path of a device. `prefix` is the device's own field. */
  label(path: string, base: string, prefix: string): Label | Label[] | undefined;
}

/** A document's devices of one sort, by their flat paths. */
export function devicesByPath(document: Element | undefined, name: string): Map<string, Element> {
  return new Map(findAll(document, `devices/${name}`).map((device) => [pathOf(device), device]));
}

export function pathOf(device: Element): string {
  return `devices/${segment('devices', device)}`;
}

/** An adopted domain keeps all its devices of a sort until its manifest names that list. */
export function claimList(rendering: Rendering, { field }: DeviceList): void {
  inherit(rendering, field, rendering.spec[field]?.length, () => 'unlisted');
}

function isWhole({ inherited }: Rendering, { field }: DeviceList): boolean {
  return inherited[field] === undefined;
}

/** Takes out what the manifest does not list, and gives a device that only the guest still has its old address. */
export function amendList(merged: Element, rendering: Rendering, list: DeviceList): void {
  const { desired, domain } = rendering;
  if (!domain) return;
  const listed = devicesByPath(desired, list.element);
  if (isWhole(rendering, list)) {
    removeChildren(
      find(merged, 'devices'),
      (child) => child.name === list.element && !listed.has(pathOf(child)),
    );
  }
  if (!domain.live) return;
  const [stored, live] = [domain.stored, domain.live].map((document) =>
    devicesByPath(document, list.element),
  );
  for (const [path, device] of devicesByPath(merged, list.element)) {
    const address = find(live?.get(path), 'address');
    if (stored?.has(path) || address?.attributes.type !== 'pci' || find(device, 'address')) continue;
    if (isAddressFree(merged, address)) device.children.push(clone(address));
  }
}

const baseOf = (path: string): string => path.slice(0, path.indexOf(']') + 1);
const holdersIn = oncePer((document: FlatDocument) => ancestorsOf(document.keys()));

/** The names of a list's devices, by their keys. The manifest's name for one goes before its former names. */
const namesIn = oncePer(({ rendering }: Labelling) =>
  oncePer((list: DeviceList) => {
    const record = rendering.domain?.record;
    const entries = [rendering.placements, record?.placements, ...(record?.departed ?? [])].flatMap(
      (placements) => Object.entries(placements?.[list.field] ?? {}),
    );
    return new Map(entries.reverse().map(([name, placement]) => [list.keyOf(placement as never), name]));
  }),
);

export function labelDevice(
  path: string,
  labelling: Labelling,
  list: DeviceList,
): Label | Label[] | undefined {
  if (!path.startsWith(`devices/${list.element}[`)) return undefined;
  const { documents, touched } = labelling;
  const base = baseOf(path);
  const key = base.slice(base.indexOf('[') + 1, -1);
  const name = namesIn(labelling)(list).get(key) ?? key;
  // A device that a field of its own stands for is named after that, in brackets.
  const field = /^\((\w+)\)$/.exec(name)?.[1] ?? `${list.field}[${name}]`;
  if (documents.some((document) => !document.has(base))) {
    return { field, show: (document) => (document.has(base) ? list.summary(document, base) : undefined) };
  }
  const label = list.label(path, base, `${field}.`);
  if (label || (isWithin(path, `${base}/address`) && touched.has(MACHINE))) return label ?? [];
  const show = (document: FlatDocument): string | undefined => shown(document, path);
  const isHolder = documents.some((document) => holdersIn(document).has(path));
  return isHolder ? [] : { field: `${field}.xml:${path.slice(base.length).replace(/^\//, '')}`, show };
}

/** How a sort of device is changed on a running guest. */
export interface Hotplug {
  list: DeviceList;
  /** Undefined where it cannot be plugged in. */
  plug(device: Element): Pick<LiveChange, 'apply' | 'slots'> | undefined;
  canUnplug(device: Element): boolean;
  /** The changes to a device that both have. */
  update(base: string, live: Element, stored: Element): LiveChange[];
  /** The paths below a device that `update` speaks for, or that mean nothing to a guest. */
  settled: RegExp;
}

export function deviceChanges(view: LiveView, hotplug: Hotplug): LiveChange[] {
  const { list } = hotplug;
  const live = devicesByPath(view.live, list.element);
  const stored = devicesByPath(view.stored, list.element);
  const changes: LiveChange[] = [];
  for (const [base, device] of live) {
    if (stored.has(base) || !(isWhole(view.rendering, list) || view.governs(base))) continue;
    const fields = view.describe([base]);
    if (!hotplug.canUnplug(device)) changes.push({ fields });
    else
      changes.push({ fields, request: 'unplug', vacates: base, apply: (target) => unplug(target, device) });
  }
  for (const [base, device] of stored) {
    const running = live.get(base);
    if (running) changes.push(...hotplug.update(base, running, device), ...edits(view, base, hotplug));
    else if (view.governs(base)) changes.push({ fields: view.describe([base]), ...hotplug.plug(device) });
  }
  return changes;
}

const changedByDevice = oncePer((view: LiveView) =>
  groupBy(changedPaths(view.liveFlat, view.storedFlat), baseOf),
);
const namedDevices = oncePer(
  ({ rendering }: LiveView) =>
    new Map(find(rendering.desired, 'devices')?.children.map((device) => [pathOf(device), device])),
);

/** Only a path that virtloop changed counts, so what libvirt fills in at run time calls for no restart. */
function edits(view: LiveView, base: string, { settled }: Hotplug): LiveChange[] {
  if (view.touched.size === 0) return [];
  // A device that was plugged in since the start has what the definition said then, which is on no record.
  const isReverted = (path: string): boolean =>
    !view.touched.has(base) && view.startedWith(path) === view.storedFlat.get(path);
  const paths = (changedByDevice(view).get(baseOf(base)) ?? []).filter((path) => {
    if (!view.touched.has(path) || !isWithin(path, base) || isReverted(path)) return false;
    const below = path.slice(base.length);
    if (!/^\/(address|alias)/.test(below)) return !settled.test(below);
    return find(namedDevices(view).get(base), below.split('@')[0] as string);
  });
  const fields = view.describe(paths);
  return fields.length > 0 ? [{ fields }] : [];
}

export async function unplug({ driver, ref }: LiveTarget, device: Element): Promise<void> {
  // The guest may have let go since the pass began, and QEMU refuses a second request while one is open.
  await unless(
    driver.domains.detachDevice(ref, serialize(device)),
    ErrorCode.deviceMissing,
    ErrorCode.operationTimeout,
  );
}

/** Plugs in the definition's device at a flat path, where it can at the address that it will have after a restart. */
export async function plugIn({ driver, ref, stored }: LiveTarget, name: string, path: string): Promise<void> {
  const device = clone(devicesByPath(stored, name).get(path) as Element);
  const live = await readLive(driver, ref);
  if (!live || devicesByPath(live, name).has(path)) return;
  const address = find(device, 'address');
  if (address?.attributes.type === 'pci' && !isAddressFree(live, address)) {
    // The slot that it was to have is still taken by a device on its way out.
    if (freeSlots(live)?.length === 0) return;
    erase(device, 'address');
  }
  // libvirt refuses a place in the boot order that the guest's own order has no room for. It has it after a restart.
  const place = read(device, 'boot@order');
  if (
    find(live, 'os/boot') ||
    find(live, 'devices')?.children.some((other) => read(other, 'boot@order') === place)
  )
    erase(device, 'boot');
  await driver.domains.attachDevice(ref, serialize(device));
}
