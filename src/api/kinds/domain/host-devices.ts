import type { Static } from '@sinclair/typebox';
import { choice, flag, integer, list, object, optional, text, xmlFragment } from '../../fields.js';
import type { FieldProblem } from '../../manifest.js';

const ID = '(0x)?[0-9a-fA-F]{4}';

const usb = object('A USB device, by the two halves of the ID that `lsusb` prints.', {
  vendor: text('Such as `"1050"`.', { pattern: `^${ID}$` }),
  product: text('Such as `"0407"`.', { pattern: `^${ID}$` }),
});

const pci = object('A PCI function, by `address`, or by `id`, `serial` or both.', {
  address: optional(
    text('Its place in the host, such as `"0000:01:00.0"` or `"01:00.0"`.', {
      pattern: '^([0-9a-fA-F]{4,8}:)?[0-9a-fA-F]{2}:[01][0-9a-fA-F]\\.[0-7]$',
    }),
  ),
  id: optional(
    text('Its vendor and device as `lspci -nn` prints them, such as `"8086:1521"`.', {
      pattern: `^${ID}:${ID}$`,
    }),
  ),
  serial: optional(text("The serial number in the card's Vital Product Data.", { format: 'line' })),
  function: optional(
    integer('Which function of the card, where `id` or `serial` fits several.', { maximum: 7 }),
  ),
  managed: optional(
    flag("Whether libvirt takes it from the host's driver and gives it back. The default is true.", {
      onEdit: 'restart',
    }),
  ),
});

const mdev = object('A mediated device, such as a vGPU, that exists on the host.', {
  uuid: text('As `mdevctl list` prints it.', { format: 'uuid' }),
  model: optional(
    choice('The default is `vfio-pci`.', ['vfio-pci', 'vfio-ccw', 'vfio-ap'], { onEdit: 'restart' }),
  ),
});

const hostDevice = object("One of the host's devices. It has `usb`, `pci` or `mdev`, or else only `xml`.", {
  name: text('What the device is known by in plans, status and errors.', { format: 'entry-name' }),
  usb: optional(usb),
  pci: optional(pci),
  mdev: optional(mdev),
  optional: optional(flag('The guest runs without this USB device, and gets it whenever it is plugged in.')),
  xml: xmlFragment('hostdev', { onEdit: 'restart' }),
});

export const hostDevices = optional(
  list('Every device of the host that is passed through.', hostDevice, { onEdit: 'live' }),
);

export type HostDeviceSpec = Static<typeof hostDevice>;
export type PciSpec = Static<typeof pci>;

export function checkHostDevices(entries: readonly HostDeviceSpec[] = []): FieldProblem[] {
  const problems: FieldProblem[] = [];
  entries.forEach((entry, index) => {
    const report = (message: string, ...field: string[]): void =>
      void problems.push({ path: ['hostDevices', index, ...field], message });
    const first = entries.findIndex(({ name }) => name === entry.name);
    if (first < index) report(`is also the name of hostDevices[${first}]`, 'name');
    const [sort, second] = (['usb', 'pci', 'mdev'] as const).filter((key) => entry[key]);
    if (second) report(`cannot be used with ${sort}`, second);
    if (!sort && entry.xml === undefined) report('needs usb, pci or mdev');
    if (entry.optional !== undefined && !entry.usb) report('is only for usb', 'optional');
    if (!entry.pci) return;
    const { address, id, serial } = entry.pci;
    if ((address ?? id ?? serial) === undefined) report('needs address, id or serial', 'pci');
    for (const key of address === undefined ? [] : (['id', 'serial', 'function'] as const)) {
      if (entry.pci[key] !== undefined) report('cannot be used with address', 'pci', key);
    }
  });
  return problems;
}
