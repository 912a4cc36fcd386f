import { flatten } from '../../../xml/flatten.js';
import { groupBy, oncePer } from '../../../xml/lookup.js';
import { serialize } from '../../../xml/serialize.js';
import { clone, type Element, erase, find, findAll, read } from '../../../xml/tree.js';
import { readLive } from '../../host/domains/lookup.js';
import { describeChanges, type Labeller } from '../../shared/definition/describe.js';
import { deviceChanges, devicesByPath, labelDevice, pathOf, plugIn, unplug } from '../parts/devices.js';
import {
  difference,
  type LiveChange,
  type LiveTarget,
  type LiveView,
  type Rendering,
} from '../parts/part.js';
import { type Location, locate } from './locate.js';
import { usbIdOf, usbSourceOf } from './names.js';
import { deviceOf, list } from './render.js';

interface Entry extends Location {
  name: string;
}

/** libvirt notes where it found a USB device. That is no part of the device, unless the manifest says it too. */
export function forgetUsbAddresses(document: Element, { desired }: Rendering): void {
  const named = devicesByPath(desired, 'hostdev');
  for (const device of findAll(document, 'devices/hostdev')) {
    if (!usbSourceOf(device) || named.has(pathOf(device))) continue;
    const bare = clone(device);
    erase(bare, 'source/address');
    if (usbIdOf(device) && named.has(pathOf(bare))) erase(device, 'source/address');
  }
}

function withoutUsbAddresses(view: LiveView): LiveView {
  const { rendering, touched, storedFlat } = view;
  const live = clone(view.live);
  forgetUsbAddresses(live, rendering);
  const liveFlat = flatten(live);
  const labelling = { rendering, touched, documents: [liveFlat, storedFlat] };
  const labelOf: Labeller = (path) => labelDevice(path, labelling, list);
  return {
    ...view,
    live,
    liveFlat,
    describe: (paths) => describeChanges(paths, liveFlat, storedFlat, labelOf, () => 'live'),
  };
}

export function hostDeviceChanges(view: LiveView): LiveChange[] {
  const { rendering } = view;
  if (![view.live, view.stored].some((document) => find(document, 'devices/hostdev'))) return [];
  const entries = new Map<string, Entry>();
  for (const entry of rendering.spec.hostDevices ?? []) {
    const device = deviceOf(rendering, entry.name);
    if (device) entries.set(pathOf(device), { name: entry.name, ...locate(entry, device, rendering) });
  }
  // What is not there to be plugged in calls for no restart either.
  const governs = (path: string): boolean => view.governs(path) && !entries.get(path)?.problem;
  return deviceChanges(
    { ...withoutUsbAddresses(view), governs },
    {
      list,
      canUnplug: () => true,
      plug: (device) => ({
        apply: (target) => plug(target, pathOf(device), rendering),
        slots: device.attributes.type === 'pci' || device.attributes.model === 'vfio-pci' ? 1 : 0,
      }),
      update: (path, _live, stored) => replug(stored, entries.get(path), rendering),
      settled: /^\/source@(startupPolicy|missing)$/,
    },
  );
}

async function plug(target: LiveTarget, path: string, rendering: Rendering): Promise<void> {
  const device = devicesByPath(target.stored, 'hostdev').get(path);
  if (device?.attributes.type !== 'usb') return plugIn(target, 'hostdev', path);
  if (attached(await readLive(target.driver, target.ref), device)) return;
  // The port in the definition may be taken in the running guest, and a guest finds a USB device on any.
  const copy = clone(device);
  if (!find(devicesByPath(rendering.desired, 'hostdev').get(path), 'address')) erase(copy, 'address');
  await target.driver.domains.attachDevice(target.ref, serialize(copy));
}

const usbDevicesIn = oncePer((live: Element) => {
  const devices = findAll(live, 'devices/hostdev');
  return { bySource: groupBy(devices, usbSourceOf), byId: groupBy(devices, usbIdOf) };
});

/** The running guest's own entry for a USB device of the definition. */
export function attached(live: Element | undefined, device: Element): Element | undefined {
  const pinned = usbSourceOf(device);
  if (!live) return undefined;
  const { bySource, byId } = usbDevicesIn(live);
  return (pinned ? bySource.get(pinned) : byId.get(usbIdOf(device)))?.[0];
}

/** Whether the guest's entry for a USB device stands for nothing, or for one that has been pulled out. */
export function isStale(plugged: Element, { address, problem }: Location): boolean {
  if (read(plugged, 'source@missing') === 'yes') return true;
  const pluggedAt = usbSourceOf(plugged);
  return pluggedAt !== undefined && (problem !== undefined || (address ?? pluggedAt) !== pluggedAt);
}

/** libvirt does not follow a USB device to its next address, and keeps the old entry until it is detached. */
function replug(device: Element, entry: Entry | undefined, rendering: Rendering): LiveChange[] {
  const plugged = usbIdOf(device) ? attached(rendering.domain?.live, device) : undefined;
  if (!entry || !plugged || !isStale(plugged, entry)) return [];
  const wasMissing = read(plugged, 'source@missing') === 'yes';
  // A host that lists no USB device at all, not even a root hub, is no proof that this one has gone.
  if (!entry.address && (wasMissing || !rendering.hardware?.usb?.length)) return [];
  const from = wasMissing ? 'absent' : usbSourceOf(plugged);
  const apply = async (target: LiveTarget): Promise<void> => {
    await unplug(target, plugged);
    if (entry.address) await plug(target, pathOf(device), rendering);
  };
  const fields = [difference(`hostDevices[${entry.name}]`, from, entry.address ?? 'absent')];
  return [{ fields, request: 'unplug', apply }];
}
