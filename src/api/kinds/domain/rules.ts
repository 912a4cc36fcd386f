import { isIP } from 'node:net';
import type { FieldPath, FieldProblem } from '../../manifest.js';
import { formatBytes, toBytes } from '../../units.js';
import type { DiskSpec, InterfaceSpec } from './devices.js';
import type { DomainSpec } from './spec.js';

export const MAX_VNC_PASSWORD_BYTES = 8;

/** Whether it is broken, where, and what to say. */
type Rule = [broken: unknown, path: FieldPath, message: string];

/** The rules between a Domain's hardware fields. */
export function checkHardware(spec: DomainSpec): FieldProblem[] {
  const rules = [
    ...cpuRules(spec),
    ...memoryRules(spec),
    ...bootRules(spec),
    ...graphicsRules(spec),
    ...peripheralRules(spec),
    ...(spec.disks ?? []).flatMap((disk, index) => below(['disks', index], diskRules(disk, spec))),
    ...(spec.interfaces ?? []).flatMap((nic, index) => below(['interfaces', index], interfaceRules(nic))),
  ];
  return rules.filter(([broken]) => broken).map(([, path, message]) => ({ path, message }));
}

function below(above: FieldPath, rules: Rule[]): Rule[] {
  return rules.map(([broken, path, message]) => [broken, [...above, ...path], message]);
}

function once(path: FieldPath, values: readonly string[] = []): Rule[] {
  return values.map((value, index) => [values.indexOf(value) < index, [...path, index], `repeats ${value}`]);
}

/** Of these fields, an entry can have only one. */
function exclusive<Entry>(entry: Entry, fields: Array<keyof Entry & string>): Rule[] {
  const [first, ...others] = fields.filter((field) => entry[field]);
  return others.map((field) => [true, [field], `cannot be used with ${first}`]);
}

function cpuRules({ cpu = {}, xml }: DomainSpec): Rule[] {
  const { count = 1, max = count, mode, model, features, topology } = cpu;
  const product = topology && topology.sockets * (topology.dies ?? 1) * topology.cores * topology.threads;
  const limit = cpu.max === undefined ? 'cpu.count' : 'cpu.max';
  return below(
    ['cpu'],
    [
      [model && mode && mode !== 'custom', ['model'], `cannot be used with the mode ${mode}`],
      [mode === 'custom' && !model, ['mode'], 'needs cpu.model'],
      [features?.length && !(mode ?? model ?? xml), ['features'], 'needs cpu.mode or cpu.model'],
      [product && product !== max, ['topology'], `makes ${product} vCPUs, but ${limit} is ${max}`],
      ...once(
        ['features'],
        features?.map(({ name }) => name),
      ),
    ],
  );
}

function memoryRules({ memory, numa, cpu }: DomainSpec): Rule[] {
  const total = numa?.reduce((sum, node) => sum + toBytes(node.memory), 0) ?? 0;
  const [limit, size] = memory.max === undefined ? ['size', memory.size] : ['max', memory.max];
  const vcpus = cpu?.max ?? cpu?.count ?? 1;
  return [
    [numa && total !== toBytes(size), ['numa'], `has ${formatBytes(total)}, but memory.${limit} is ${size}`],
    [
      memory.hotplug === 'VirtioMem' && (numa ?? memory.nvdimms),
      ['memory', 'hotplug'],
      'must be Balloon with numa or nvdimms',
    ],
    ...(numa ?? []).map(
      ({ cpus }, index): Rule => [
        cpus.split(/\D+/).some((vcpu) => Number(vcpu) >= vcpus),
        ['numa', index, 'cpus'],
        `must be below ${vcpus}, the most vCPUs that the guest can have`,
      ],
    ),
    ...(memory.nvdimms ?? []).map(
      ({ node = 0 }, index): Rule => [
        node >= (numa?.length ?? 1),
        ['memory', 'nvdimms', index, 'node'],
        'is not one of the nodes in numa',
      ],
    ),
  ];
}

function bootRules({ boot = {}, disks = [], interfaces = [] }: DomainSpec): Rule[] {
  const named = (boot.order ?? []).map((name, index): Rule => {
    const matches = [...disks, ...interfaces].filter((device) => device.name === name).length;
    const problem = matches === 0 ? 'no disk or interface' : 'both a disk and an interface';
    return [matches !== 1, ['order', index], `is the name of ${problem}`];
  });
  return below(
    ['boot'],
    [
      [boot.secureBoot !== undefined && boot.firmware !== 'efi', ['secureBoot'], 'needs boot.firmware: efi'],
      ...exclusive(boot, ['order', 'devices']),
      ...once(['order'], boot.order),
      ...named,
    ],
  );
}

function graphicsRules({ graphics }: DomainSpec): Rule[] {
  if (!graphics) return [];
  const { type, listen = 'host-default', port, password = '' } = graphics;
  const hasPort = listen === 'host-default' || isIP(listen) !== 0;
  return below(
    ['graphics'],
    [
      [
        !hasPort && listen !== 'none' && !listen.startsWith('/'),
        ['listen'],
        'must be an IP address, the absolute path of a socket, none or host-default',
      ],
      [port && !hasPort, ['port'], 'needs listen to be an address'],
      [type === 'vnc' && port && port < 5900, ['port'], 'must be at least 5900 for VNC'],
      [
        type === 'vnc' && Buffer.byteLength(password) > MAX_VNC_PASSWORD_BYTES,
        ['password'],
        `must be at most ${MAX_VNC_PASSWORD_BYTES} bytes long, since VNC ignores the rest`,
      ],
      ...exclusive(graphics, ['password', 'passwordFrom']),
      ...(['agent', 'usbRedirection'] as const).map(
        (field): Rule => [type !== 'spice' && graphics[field], [field], 'needs the type spice'],
      ),
    ],
  );
}

function peripheralRules({ tpm = {}, sharedFolders, hyperv }: DomainSpec): Rule[] {
  return [
    ...below(['tpm'], exclusive(tpm, ['device', 'version'])),
    [tpm.model === 'tpm-crb' && tpm.version === '1.2', ['tpm', 'model'], 'needs version 2.0'],
    ...once(['hyperv', 'features'], hyperv?.features),
    ...once(
      ['sharedFolders'],
      sharedFolders?.map(({ tag }) => tag),
    ),
  ];
}

function diskRules(disk: DiskSpec, { ioThreads = 0, xml }: DomainSpec): Rule[] {
  const { io, cache = '', ioThread = 0, bus = 'virtio', network } = disk;
  return [
    ...exclusive(disk, [disk.volume === undefined ? 'path' : 'volume', 'network']),
    [io === 'native' && !['none', 'directsync'].includes(cache), ['io'], 'needs cache: none or directsync'],
    [
      ioThread > ioThreads && !xml?.includes('iothread'),
      ['ioThread'],
      `is more than ioThreads (${ioThreads})`,
    ],
    [ioThread && bus !== 'virtio', ['ioThread'], 'needs the bus virtio'],
    ...below(['network'], network ? remoteRules(network) : []),
  ];
}

function remoteRules({ protocol, name, hosts = [], auth }: NonNullable<DiskSpec['network']>): Rule[] {
  const isPath = protocol === 'rbd' || protocol === 'gluster';
  return [
    [protocol !== 'nbd' && !name, [], `needs name for ${protocol}`],
    [isPath && name && !/.\/./.test(name), ['name'], 'must be two names with "/" between them'],
    [protocol !== 'rbd' && hosts.length === 0, [], `needs hosts for ${protocol}`],
    [!isPath && hosts.length > 1, ['hosts'], `must be one server for ${protocol}`],
    [auth && protocol !== 'rbd' && protocol !== 'iscsi', ['auth'], 'is only for rbd and iscsi'],
  ];
}

function interfaceRules(nic: InterfaceSpec): Rule[] {
  return [
    ...exclusive(nic, ['network', 'bridge', 'macvtap', 'user']),
    [nic.portgroup && !nic.network, ['portgroup'], 'needs network'],
    [nic.mtu && (nic.user || nic.macvtap), ['mtu'], 'needs network or bridge'],
    [nic.vlan && nic.user, ['vlan'], 'cannot be used with user'],
    [nic.virtualPort && nic.user, ['virtualPort'], 'cannot be used with user'],
  ];
}
