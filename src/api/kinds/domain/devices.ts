import type { Static } from '@sinclair/typebox';
import { choice, flag, integer, object, optional, quantity, text, xmlFragment } from '../../fields.js';
import type { FieldProblem } from '../../manifest.js';
import { bandwidth } from '../network/port.js';
import { filterParameters } from '../network-filter.js';
import { diskBackendFields, interfaceBackendFields } from './backends.js';

const name = text(
  'What the device is known by. It keeps its place in the guest for as long as it keeps this name.',
  {
    format: 'entry-name',
  },
);

export const disk = object('A disk or CD-ROM drive.', {
  name,
  device: optional(
    choice(
      'The default is `disk`. A `cdrom` with no source is an empty drive.',
      ['disk', 'cdrom', 'floppy', 'lun'],
      { onEdit: 'restart' },
    ),
  ),
  volume: optional(
    text('A Volume, or `pool/name` for a volume that has no manifest.', {
      format: 'reference',
      onEdit: 'restart',
    }),
  ),
  path: optional(text('A file or block device on the host.', { format: 'absolute-path', onEdit: 'restart' })),
  format: optional(
    text(
      'The image format of `path` or `network`. The default is `qcow2` for a name that ends so, else `raw`.',
      {
        format: 'entry-name',
        onEdit: 'restart',
      },
    ),
  ),
  bus: optional(
    choice(
      'The default is `virtio`, and `sata` for a CD-ROM. Only `virtio`, `scsi` and `usb` can be plugged in live.',
      ['virtio', 'scsi', 'sata', 'ide', 'usb', 'fdc', 'sd', 'xen'],
      { onEdit: 'restart' },
    ),
  ),
  target: optional(
    text('The device name, such as `vdb`. The default is the first free one.', {
      pattern: '^(ioemu:)?(fd|hd|sd|vd|xvd|ubd)[a-z0-9]+$',
      onEdit: 'restart',
    }),
  ),
  readOnly: optional(flag('Whether the guest is kept from writing.', { onEdit: 'restart' })),
  ...diskBackendFields,
  ioLimits: optional(
    object('Limits on I/O, for each second.', {
      totalBytes: optional(quantity('Bytes read and written.')),
      readBytes: optional(quantity('Bytes read.')),
      writeBytes: optional(quantity('Bytes written.')),
      totalIops: optional(integer('Reads and writes.')),
      readIops: optional(integer('Reads.')),
      writeIops: optional(integer('Writes.')),
    }),
  ),
  xml: xmlFragment('disk', { onEdit: 'restart' }),
});

export const networkInterface = object('A network interface.', {
  name,
  network: optional(text('A Network, or a libvirt network that has no manifest.', { format: 'reference' })),
  ...interfaceBackendFields,
  ip: optional(text('A fixed IPv4 address, reserved in the DHCP service of `network`.', { format: 'ip' })),
  mac: optional(
    text('The default is derived from the owner and the names of the Domain and the interface.', {
      format: 'mac',
    }),
  ),
  model: optional(
    text('The default is `virtio`. `none` leaves it to libvirt, as for a network of SR-IOV devices.', {
      format: 'entry-name',
      onEdit: 'restart',
    }),
  ),
  link: optional(choice('Whether the cable is plugged in.', ['up', 'down'])),
  bandwidth: optional(bandwidth),
  filter: optional(
    text('A NetworkFilter, or a libvirt filter that has no manifest.', { format: 'reference' }),
  ),
  filterParameters: optional(filterParameters),
  xml: xmlFragment('interface', { onEdit: 'restart' }),
});

export type DiskSpec = Static<typeof disk>;
export type InterfaceSpec = Static<typeof networkInterface>;

function repeats<T>(listName: string, entries: T[], field: keyof T & string): FieldProblem[] {
  const values = entries.map((entry) => entry[field] && String(entry[field]).toLowerCase());
  return values.flatMap((value, index) => {
    const first = values.indexOf(value);
    if (value === undefined || first === index) return [];
    return [{ path: [listName, index, field], message: `is also the ${field} of ${listName}[${first}]` }];
  });
}

export function checkDevices(disks: DiskSpec[], interfaces: InterfaceSpec[]): FieldProblem[] {
  const problems = [
    ...repeats('disks', disks, 'name'),
    ...repeats('disks', disks, 'target'),
    ...repeats('interfaces', interfaces, 'name'),
    ...repeats('interfaces', interfaces, 'mac'),
  ];
  disks.forEach((entry, index) => {
    const report = (message: string, ...field: string[]) =>
      problems.push({ path: ['disks', index, ...field], message });
    const removable = entry.device === 'cdrom' || entry.device === 'floppy';
    if (entry.volume !== undefined && entry.path !== undefined) report('cannot be used with volume', 'path');
    if (!removable && (entry.volume ?? entry.path ?? entry.network ?? entry.xml) === undefined)
      report('needs volume, path or network');
    if (entry.volume !== undefined && entry.format !== undefined)
      report('comes from the volume; remove it', 'format');
    for (const unit of ['Bytes', 'Iops'] as const) {
      const limits = entry.ioLimits ?? {};
      if (limits[`total${unit}`] && (limits[`read${unit}`] || limits[`write${unit}`])) {
        report(`cannot be used with read${unit} or write${unit}`, 'ioLimits', `total${unit}`);
      }
    }
  });
  interfaces.forEach((entry, index) => {
    const report = (message: string, ...field: string[]) =>
      problems.push({ path: ['interfaces', index, ...field], message });
    if (!(entry.network ?? entry.bridge ?? entry.macvtap ?? entry.xml ?? entry.user))
      report('needs network, bridge, macvtap or user');
    if (entry.ip !== undefined && entry.network === undefined) report('needs network', 'ip');
    if (entry.filterParameters && entry.filter === undefined) report('needs filter', 'filterParameters');
    if (entry.ip?.includes(':')) report('must be IPv4, since DHCPv6 cannot reserve by MAC address', 'ip');
  });
  return problems;
}
