import { formatBytes } from '../../../api/units.js';
import { formatProblem } from '../../../api/validation/formats.js';
import { type Element, find, findAll, read } from '../../../xml/tree.js';
import { sourceOf, targetOf } from '../../host/domains/disks.js';
import type { DomainRecord } from '../../host/domains/record.js';
import { type Fields, readBindings, readShape, setField } from '../../import/fields.js';
import { vcpuCount, vcpuMax } from '../parts/cpu/count.js';
import { hasOtherMemory } from '../parts/cpu/numa.js';
import { REMOTE_SHAPE } from '../parts/disks/backend.js';
import { freeTarget } from '../parts/disks/placement.js';
import { DISK_BINDINGS } from '../parts/disks/render.js';
import { parts } from '../parts/index.js';
import { kibibytes, virtioMemOf } from '../parts/memory/live.js';
import { BACKEND_SHAPE } from '../parts/network/backend.js';
import { INTERFACE_BINDINGS, NO_MODEL } from '../parts/network/index.js';
import { isQemu } from './implied.js';

/** All that typed fields might say of a document. References are still libvirt's names. */
export function readFields(document: Element, record: DomainRecord | undefined): Fields {
  const max = vcpuMax(document);
  const nameOf = namer(record?.placements.interfaces);
  const fields: Fields = {
    uuid: read(document, 'uuid'),
    cpu: { count: vcpuCount(document), max: max > vcpuCount(document) ? max : undefined },
    memory: readMemory(document),
    disks: readDisks(document, record),
    interfaces: findAll(document, 'devices/interface').map((device, index) =>
      readInterface(device, nameOf(read(device, 'mac@address'), `net${index}`), record, isQemu(document)),
    ),
  };
  if (read(document, 'os@firmware') === 'efi') setField(fields, 'boot.firmware', 'efi');
  if (findAll(document, 'devices/serial').length === 1 && read(document, 'devices/serial/log@append'))
    setField(fields, 'console.log', read(document, 'devices/serial/log@file'));
  const pins = findAll(document, 'cputune/vcpupin').map(({ attributes: { vcpu, cpuset } }) => ({
    vcpu: Number(vcpu),
    cpuset,
  }));
  if (pins.length > 0) setField(fields, 'cpu.pinning', pins);
  for (const part of parts) readBindings(document, part.bindings ?? [], fields);
  for (const part of parts) part.import?.(document, fields);
  return JSON.parse(JSON.stringify(fields));
}

function readMemory(document: Element): Fields {
  // Only a size in Ki is not rounded up to whole mebibytes.
  const spell = (size: number): string => (size % 1024 === 0 ? formatBytes(size * 1024) : `${size}Ki`);
  const devices = findAll(document, 'devices/memory');
  const isTyped = !hasOtherMemory(document);
  const total = kibibytes(document, 'memory');
  const size = kibibytes(document, 'currentMemory') || total;
  const persistent = isTyped ? devices.reduce((sum, device) => sum + kibibytes(device, 'target/size'), 0) : 0;
  const max = size <= total - persistent ? total - persistent : total;
  if (max <= size) return { size: spell(size) };
  return { size: spell(size), max: spell(max), hotplug: virtioMemOf(document) ? 'VirtioMem' : 'Balloon' };
}

/** Names the devices of one list: as virtloop knows them already, unless no user can give that name, else as `usual`. */
function namer(
  recorded: Record<string, { target?: string; mac?: string }> = {},
): (key: string | undefined, usual: string) => string {
  const given = new Set<string>();
  return (key, usual) => {
    const isIt = (name: string): boolean => (recorded[name]?.target ?? recorded[name]?.mac) === key;
    let name = Object.keys(recorded).find(
      (known) => /^[\w.-]+$/.test(known) && !given.has(known) && isIt(known),
    );
    for (let count = 1; name === undefined; count++) {
      const choice = count === 1 ? usual : `${usual}-${count}`;
      if (!given.has(choice) && !Object.hasOwn(recorded, choice)) name = choice;
    }
    given.add(name);
    return name;
  };
}

function readDisks(document: Element, record: DomainRecord | undefined): Fields[] {
  const taken = new Set<string | undefined>();
  const nameOf = namer(record?.placements.disks);
  return findAll(document, 'devices/disk').map((disk) => {
    const [target, path, source] = [targetOf(disk), sourceOf(disk), find(disk, 'source')];
    const { type, device = 'disk' } = disk.attributes;
    const entry = readBindings(disk, DISK_BINDINGS, {
      name: nameOf(target, target?.replace(':', '-') ?? 'disk'),
      device,
      path,
    });
    const impliedType = path?.startsWith('/dev/') ? 'block' : 'file';
    if (type !== impliedType || formatProblem(path ?? '', 'absolute-path')) delete entry.path;
    if (type === 'network' && source) entry.network = readShape(source, REMOTE_SHAPE);
    const usual = {
      ...usualDiskFields(device, target, entry.path as string | undefined),
      // A disk that is known by its image needs no target to be found again.
      target: entry.path && !record ? freeTarget(String(entry.bus), taken) : undefined,
    };
    taken.add(target);
    for (const [field, value] of Object.entries(usual)) if (entry[field] === value) delete entry[field];
    return entry;
  });
}

/** What a manifest need not say of such a disk. */
function usualDiskFields(device: string, target: string | undefined, path: string | undefined): Fields {
  const format = path?.endsWith('.qcow2') ? 'qcow2' : 'raw';
  return {
    device: 'disk',
    format: path ? format : undefined,
    bus: device === 'disk' && target?.startsWith('vd') ? 'virtio' : undefined,
    readOnly: device === 'cdrom' || undefined,
  };
}

function readInterface(
  device: Element,
  name: string,
  record: DomainRecord | undefined,
  isEmulated: boolean,
): Fields {
  const mac = read(device, 'mac@address');
  const { type } = device.attributes;
  const reservations = (record?.extensions.reservations ?? []) as Array<{ mac: string; ip: string }>;
  const entry = readBindings(device, INTERFACE_BINDINGS, {
    name,
    user: type === 'user' || undefined,
    ...(readShape(device, BACKEND_SHAPE) as Fields),
    ip: reservations.find((reservation) => reservation.mac === mac)?.ip,
  });
  const parameters = findAll(device, 'filterref/parameter').map(({ attributes }) => attributes);
  if (parameters.length > 0) entry.filterParameters = parameters;
  if (isEmulated && type !== 'hostdev')
    entry.model = entry.model === 'virtio' ? undefined : (entry.model ?? NO_MODEL);
  if (type !== 'network') delete entry.network;
  if (type !== 'bridge') delete entry.bridge;
  if (type !== 'direct') delete entry.macvtap;
  return entry;
}
