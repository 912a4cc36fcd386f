import { type Element, erase, find, findAll, read } from '../../../xml/tree.js';
import { isJust } from './implied.js';

/**
 * libvirt gives each device that has no address the first free one, in a fixed order that its guests rely on.
 * An address that this would give again need not be said, which leaves the device free to be edited.
 */

export type Address = Record<string, string | undefined>;

/** How many drives a controller has on each of its buses, and how many buses. */
const DRIVES: Record<string, [units: number, buses: number]> = {
  ide: [2, 2],
  sata: [6, 1],
  fdc: [2, 1],
  scsi: [7, 1],
};
const MOST_PORTS = 30;

export const addressOf = (device: Element): Address => find(device, 'address')?.attributes ?? {};

/** `devices` are in libvirt's order, and `places` has the addresses that nothing else holds, in its order too. */
export function eraseForeseen(
  devices: readonly Element[],
  places: readonly Address[],
  keyOf: (address: Address) => string,
): void {
  const loose = [...devices];
  const taken = new Set<string>();
  for (;;) {
    const free = places.filter((place) => !taken.has(keyOf(place)));
    const stray = loose.findIndex(
      (device, index) => !free[index] || !isJust(find(device, 'address'), free[index]),
    );
    if (stray < 0) break;
    taken.add(keyOf(addressOf(loose.splice(stray, 1)[0] as Element)));
  }
  for (const device of loose) erase(device, 'address');
}

export function devicesOn(document: Element, type: string): Element[] {
  return (find(document, 'devices')?.children ?? []).filter(
    (device) => read(device, 'address@type') === type,
  );
}

export function inOrderOf(names: readonly string[], devices: readonly Element[]): Element[] {
  return names.flatMap((name) => devices.filter((device) => device.name === name));
}

export function eraseDriveAddresses(document: Element): void {
  const drives = devicesOn(document, 'drive');
  const hasOtherScsi =
    drives.some(({ name }) => name !== 'disk') ||
    findAll(document, 'devices/controller').some(
      ({ attributes: { type, index } }) => type === 'scsi' && index !== '0',
    );
  for (const [bus, [units, buses]] of Object.entries(DRIVES)) {
    const disks = drives.filter((disk) => disk.name === 'disk' && read(disk, 'target@bus') === bus);
    const areForeseen = disks.every((disk, place) => {
      const index = /^[a-z]d[a-z]$/.test(read(disk, 'target@dev') ?? '')
        ? (read(disk, 'target@dev') as string).charCodeAt(2) - 97
        : -1;
      // virtloop numbers the SCSI disks of a new domain itself, one after the other.
      if (bus === 'scsi' && (index !== place || index >= units || hasOtherScsi)) return false;
      return isJust(find(disk, 'address'), {
        type: 'drive',
        controller: String(Math.floor(index / (units * buses))),
        bus: String(Math.floor(index / units) % buses),
        target: '0',
        unit: String(index % units),
      });
    });
    if (areForeseen) for (const disk of disks) erase(disk, 'address');
  }
}

export function erasePortAddresses(document: Element): void {
  const ports = (address: Address): Address[] =>
    Array.from({ length: MOST_PORTS }, (_, index) => ({ ...address, bus: '0', port: String(index + 1) }));
  const byPort = ({ port = '' }: Address): string => port;
  const busesOf = (type: string): number =>
    new Set(
      findAll(document, 'devices/controller')
        .filter(({ attributes }) => attributes.type === type)
        .map(({ attributes }) => attributes.index),
    ).size;

  const dimms = devicesOn(document, 'dimm');
  eraseForeseen(
    dimms,
    dimms.map((_, slot) => ({ type: 'dimm', slot: String(slot) })),
    ({ slot = '' }) => slot,
  );

  const onUsb = devicesOn(document, 'usb');
  const known = inOrderOf(['hostdev', 'disk', 'input', 'redirdev'], onUsb);
  if (busesOf('usb') === 1 && known.length === onUsb.length)
    eraseForeseen(known, ports({ type: 'usb' }), byPort);

  const hasVirtioConsole = findAll(document, 'devices/console/target').some(
    ({ attributes }) => attributes.type === 'virtio',
  );
  if (busesOf('virtio-serial') === 1 && !hasVirtioConsole) {
    eraseForeseen(
      devicesOn(document, 'virtio-serial'),
      ports({ type: 'virtio-serial', controller: '0' }),
      byPort,
    );
  }
}
