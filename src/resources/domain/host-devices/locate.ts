import type { HostDeviceSpec, PciSpec } from '../../../api/kinds/domain/host-devices.js';
import { idOf as idOfManifest, keyOf } from '../../../api/manifest.js';
import { type Element, findAll } from '../../../xml/tree.js';
import type { Rendering } from '../parts/part.js';
import { lacksMdev, type PciDevice } from './hardware.js';
import { describePci, fullAddress, idOf, pciSourceOf, usbIdOf, usbSourceOf } from './names.js';

/** Where on the host the device of an entry is. */
export interface Location {
  /** A PCI device with none cannot be put in the definition. */
  address?: string | undefined;
  /** Set where the guest cannot be given the device. `detail` names the candidates, or the rival. */
  problem?: { state: 'Absent' | 'Ambiguous' | 'Conflict'; detail?: string };
}

const ABSENT = { problem: { state: 'Absent' } } as const;

/** `device` is the entry's `<hostdev>`, which a PCI entry does not need. */
export function locate(entry: HostDeviceSpec, device: Element | undefined, rendering: Rendering): Location {
  if (entry.pci) return locatePci(entry.name, entry.pci, rendering);
  if (entry.usb && device) return locateUsb(device, rendering);
  return entry.mdev && lacksMdev(rendering.hardware?.mdev, entry.mdev.uuid) ? ABSENT : {};
}

function ambiguous(addresses: readonly string[]): Location {
  return { problem: { state: 'Ambiguous', detail: addresses.join(', ') } };
}

function locateUsb(device: Element, { hardware, domain }: Rendering): Location {
  if (!hardware?.usb) return {};
  const [id, pinned] = [usbIdOf(device), usbSourceOf(device)];
  const found = hardware.usb
    .filter((candidate) => candidate.id === id && (pinned ?? candidate.address) === candidate.address)
    .map(({ address }) => address);
  if (found.length === 0) return ABSENT;
  // A twin that is plugged in later takes nothing from a running guest.
  const inGuest = findAll(domain?.live, 'devices/hostdev').map(usbSourceOf);
  const address = found.length === 1 ? found[0] : found.find((candidate) => inGuest.includes(candidate));
  return address ? { address } : ambiguous(found);
}

function matching({ address, id, serial, function: func }: PciSpec, devices: readonly PciDevice[]): string[] {
  return devices
    .filter(
      (device) =>
        (address === undefined || device.address === fullAddress(address)) &&
        (id === undefined || device.id === idOf(...id.split(':'))) &&
        (serial === undefined || (device.serial === serial && !device.isVirtual)) &&
        (func === undefined || device.address.endsWith(`.${func}`)),
    )
    .map((device) => device.address);
}

function locatePci(name: string, pci: PciSpec, rendering: Rendering): Location {
  const { hardware, domain } = rendering;
  const found = matching(pci, hardware?.pci ?? []);
  if (pci.address !== undefined)
    return { address: fullAddress(pci.address), ...(hardware?.pci && found.length === 0 && ABSENT) };

  const placement = domain?.record?.placements.hostDevices?.[name];
  const before = placement?.asked === describePci(pci) ? placement.address : undefined;
  if (found.length === 0) return lastKnown(before, pci, rendering);
  // The domain stays with the card that it has when a twin is added.
  const defined = findAll(domain?.stored, 'devices/hostdev').map(pciSourceOf);
  const inGuest = found.filter((address) =>
    before ? address === before : !placement && defined.includes(address),
  );
  const [address, second] = inGuest.length === 1 ? inGuest : found;
  if (second) return ambiguous(found);
  const rival = rivalFor(address, name, rendering);
  if (!rival) return { address };
  return { address: address === before ? address : undefined, problem: { state: 'Conflict', detail: rival } };
}

/** The definition keeps a card that has gone, but never another one that has taken its place. */
function lastKnown(address: string | undefined, pci: PciSpec, { hardware, domain }: Rendering): Location {
  const occupant = hardware?.pci?.find((device) => device.address === address);
  const isInGuest = !!address && findAll(domain?.live, 'devices/hostdev').map(pciSourceOf).includes(address);
  // A card that a guest is using may not answer for its Vital Product Data.
  if (isInGuest && occupant && pci.serial !== undefined && occupant.serial === undefined) return { address };
  return { address: occupant && !isInGuest ? undefined : address, ...ABSENT };
}

/** Another entry that means this device and no other. Entries that are spelt alike fail validation. */
function rivalFor(
  address: string | undefined,
  name: string,
  { hardware, manifest }: Rendering,
): string | undefined {
  const self = keyOf(idOfManifest(manifest));
  const rival = hardware?.demands?.find(
    (demand) =>
      (demand.domain !== self || demand.name !== name) &&
      matching(demand.pci, hardware.pci ?? []).join() === address,
  );
  return rival && `hostDevices[${rival.name}] of ${rival.domain}`;
}
