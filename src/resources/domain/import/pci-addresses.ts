import { type Element, erase, find, findAll, read } from '../../../xml/tree.js';
import { ROOT_PORT, rootPortsOf } from '../parts/pcie-ports.js';
import { type Address, addressOf, devicesOn, eraseForeseen, inOrderOf } from './addresses.js';
import { isJust, removeDevices } from './implied.js';

/** The order in which libvirt places devices. Those of any other sort keep their addresses. */
const ORDER = [
  'filesystem',
  'interface',
  'sound',
  'controller',
  'disk',
  'memballoon',
  'rng',
  'watchdog',
  'memory',
];
const FUNCTIONS = 8;
/** Past this, libvirt starts to add bridges. */
const MOST_DEVICES = 24;
/** The function of each controller of an ICH9 USB set, which shares one slot. */
const ICH9: Record<string, number> = { 'ich9-uhci1': 0, 'ich9-uhci2': 1, 'ich9-uhci3': 2, 'ich9-ehci1': 7 };

const hex = (value: number, digits: number): string => `0x${value.toString(16).padStart(digits, '0')}`;
const slotOf = ({ bus, slot }: Address): string => `${Number(bus)}:${Number(slot)}`;

function pciAddress(bus: number, slot: number, fn = 0, hasFunctions = false): Address {
  const multifunction = hasFunctions && fn === 0 ? 'on' : undefined;
  return {
    type: 'pci',
    domain: '0x0000',
    bus: hex(bus, 2),
    slot: hex(slot, 2),
    function: hex(fn, 1),
    multifunction,
  };
}

/** For a `pc` or `q35` machine. Gives how many root ports it took out, if it could take them all. */
export function erasePciAddresses(document: Element, family: string): number | undefined {
  const devices = devicesOn(document, 'pci');
  const buses = findAll(document, 'devices/controller').filter(({ attributes }) => attributes.type === 'pci');
  const ports = rootPortsOf(document);
  const isPlain = buses.every(({ attributes }) =>
    /^(pcie?-root|pcie-root-port|pcie-to-pci-bridge)$/.test(attributes.model ?? ''),
  );
  if (!isPlain || buses.length === 0 || devices.length - ports.length > MOST_DEVICES) return undefined;

  const chipset = fixedPlaces(document, family);
  const fixed = chipset.filter(([device, address]) => isJust(find(device, 'address'), address));
  const hasStrayChipset = fixed.length < chipset.length;
  const loose = inOrderOf(ORDER, devices).filter(
    (device) =>
      !chipset.some(([other]) => other === device) &&
      (family === 'pc' ? isLooseOnPc(device) : isExpress(device)),
  );
  const taken = new Set(
    devices
      .filter((device) => !loose.includes(device) && !ports.includes(device))
      .map(addressOf)
      .map(slotOf),
  );
  const portsAreUsual = family === 'q35' && !hasStrayChipset && hasUsualPorts(ports, buses, taken);
  const places =
    family === 'pc'
      ? Array.from({ length: 30 }, (_, index) => pciAddress(0, index + 2))
      : ports.map(({ attributes }) => pciAddress(Number(attributes.index), 0));
  const canForesee = !hasStrayChipset && ports.every((port) => read(port, 'target@hotplug') === undefined);
  if (canForesee)
    eraseForeseen(
      loose,
      places.filter((place) => !taken.has(slotOf(place))),
      slotOf,
    );
  if (canForesee) for (const [device] of fixed) erase(device, 'address');
  if (!portsAreUsual) return undefined;
  removeDevices(document, ports);
  return ports.length;
}

/** The devices that are part of the chipset, each with the place that it has there. */
function fixedPlaces(document: Element, family: string): Array<[Element, Address]> {
  const controllers = findAll(document, 'devices/controller').filter(
    ({ attributes }) => attributes.index === '0',
  );
  const ofController = ({ attributes: { type, model = '' } }: Element): Address | undefined => {
    if (family === 'pc')
      return type === 'ide' ? pciAddress(0, 1, 1) : model === 'piix3-uhci' ? pciAddress(0, 1, 2) : undefined;
    if (type === 'sata') return pciAddress(0, 0x1f, 2);
    return model in ICH9 ? pciAddress(0, 0x1d, ICH9[model], true) : undefined;
  };
  const sound = findAll(document, 'devices/sound').find(({ attributes }) => attributes.model === 'ich9');
  const places: Array<[Element | undefined, Address | undefined]> = [
    ...controllers.map((controller): [Element, Address | undefined] => [
      controller,
      ofController(controller),
    ]),
    [find(document, 'devices/video'), pciAddress(0, family === 'pc' ? 2 : 1)],
    [family === 'q35' ? sound : undefined, pciAddress(0, 0x1b)],
  ];
  return places.filter(([device, address]) => find(device, 'address') && address) as Array<
    [Element, Address]
  >;
}

function isLooseOnPc({ name, attributes: { type, model = '' } }: Element): boolean {
  return name === 'controller' ? type !== 'pci' && !(model in ICH9) : type !== 'hostdev';
}

function isExpress(device: Element): boolean {
  const { type, model } = device.attributes;
  if (device.name === 'interface')
    return type !== 'hostdev' && /^(virtio|e1000e)$/.test(read(device, 'model@type') ?? '');
  if (device.name === 'disk' || device.name === 'filesystem') return model === undefined;
  return /^(virtio|virtio-mem|virtio-scsi|qemu-xhci|nec-xhci)$/.test(
    model ?? (type === 'virtio-serial' ? 'virtio' : ''),
  );
}

/** Whether the ports have the first free indexes and fill the first free slots, as libvirt would have it. */
function hasUsualPorts(ports: Element[], buses: Element[], taken: ReadonlySet<string>): boolean {
  const others = buses
    .filter((bus) => !ports.includes(bus))
    .map(({ attributes }) => Number(attributes.index));
  const indexes = Array.from(buses, (_, index) => index).filter((index) => !others.includes(index));
  const slots = Array.from({ length: 26 }, (_, index) => index + 1).filter((slot) => !taken.has(`0:${slot}`));
  return ports.every((port, place) => {
    const [index, slot = 0, fn] = [
      String(indexes[place]),
      slots[Math.floor(place / FUNCTIONS)],
      place % FUNCTIONS,
    ];
    return (
      port.attributes.index === index &&
      port.children.length === 3 &&
      isJust(find(port, 'model'), { name: ROOT_PORT }) &&
      isJust(find(port, 'target'), { chassis: index, port: hex(slot * FUNCTIONS + fn, 1) }) &&
      isJust(find(port, 'address'), pciAddress(0, slot, fn, place < ports.length - 1))
    );
  });
}
