import { type Element, find, read } from './tree.js';

/**
 * What tells repeated elements apart, by `parent/name`. Two that differ in any part are different things.
 * `a|b` is the first of the two that is there.
 */
const IDENTITY: Record<string, string[]> = {
  'devices/disk': ['target@dev'],
  'devices/interface': ['mac@address'],
  'devices/controller': ['@type', '@index', 'master@startport'],
  'devices/channel': ['target@name'],
  'devices/serial': ['target@port'],
  'devices/console': ['target@type'],
  'devices/graphics': ['@type'],
  'devices/input': ['@type', '@bus'],
  'devices/filesystem': ['target@dir'],
  'devices/memory': ['@model'],
  'devices/audio': ['@id'],
  'devices/shmem': ['@name'],
  'devices/hostdev': [
    '@type',
    'source/vendor@id',
    'source/product@id',
    'source/address@uuid',
    'source/address@domain',
    'source/address@bus',
    'source/address@slot',
    'source/address@function',
    'source/address@device',
    'source/adapter@name',
    'source/address@target',
    'source/address@unit',
    'source@name|source@wwpn|source/block|source/char|source/interface',
  ],
  'os/initenv': ['@name'],
  'domain/seclabel': ['@model'],
  'domain/sysinfo': ['@type'],
  'vcpus/vcpu': ['@id'],
  'cputune/vcpupin': ['@vcpu'],
  'cputune/iothreadpin': ['@iothread'],
  'iothreadids/iothread': ['@id'],
  'numatune/memnode': ['@cellid'],
  'hugepages/page': ['@nodeset'],
  'numa/cell': ['@id'],
  'cpu/feature': ['@name'],
  'firmware/feature': ['@name'],
  'clock/timer': ['@name'],
  'bios/entry': ['@name'],
  'system/entry': ['@name'],
  'baseBoard/entry': ['@name'],
  'chassis/entry': ['@name'],
  'sysinfo/entry': ['@name'],
  'qemu:commandline/qemu:env': ['@name'],
  'filterref/parameter': ['@name'],
  'vlan/tag': ['@id'],
  'source/host': ['@name'],
  'source/device': ['@path'],
  'network/ip': ['@address'],
  'network/route': ['@address', '@prefix'],
  'network/portgroup': ['@name'],
  'forward/interface': ['@dev'],
  'dhcp/host': ['@mac|@id|@name|@ip'],
  'dhcp/range': [],
  'dns/host': ['@ip'],
  'dns/txt': ['@name'],
  'dns/srv': ['@service', '@protocol', '@domain', '@target'],
};

/** Devices of which one that is newly named means the one that is there, not a second. */
const SINGLE_DEVICES = new Set([
  'emulator',
  'memballoon',
  'video',
  'serial',
  'console',
  'tpm',
  'iommu',
  'vsock',
  'watchdog',
]);

/**
 * Devices whose identity an editor can change in place, and what stays the same when it does.
 */
const LIKENESS: Record<string, (device: Element) => unknown[]> = {
  graphics: (device) => [device.attributes.type === 'egl-headless'],
  channel: (device) => [read(device, '@type'), read(device, 'target@type')],
  input: (device) => [read(device, '@type'), read(device, '@bus') === 'ps2'],
  filesystem: (device) => [find(device, 'source')?.attributes],
  interface: (device) => [read(device, '@type'), find(device, 'source')?.attributes],
  serial: (device) => [read(device, '@type')],
  shmem: (device) => [read(device, 'size')],
};

/** Lists in which the order is the meaning. */
const SEQUENCES = [
  'os/boot',
  'os/initarg',
  'oemStrings/entry',
  'qemu:commandline/qemu:arg',
  'dns/forwarder',
  'host/hostname',
  'filter/rule',
];

/** By `element@attribute`, with nothing after the `@` for text. */
const SECRETS = ['graphics@passwd', 'cookie@', 'virtloop:value@'];

export type Identity = Array<string | undefined>;

/** Joining and splitting these texts for every element was much of a pass, so they are taken apart once. */
function byParentAndName<Value>(
  entries: Array<[string, Value]>,
  separator = '/',
): (parent: string, name: string) => Value | undefined {
  const table = new Map<string, Map<string, Value>>();
  for (const [path, value] of entries) {
    const [parent, name] = path.split(separator) as [string, string];
    table.set(parent, (table.get(parent) ?? new Map<string, Value>()).set(name, value));
  }
  return (parent, name) => table.get(parent)?.get(name);
}

const partsOf = byParentAndName(
  Object.entries(IDENTITY).map(([path, parts]) => [path, parts.map((part) => part.split('|'))]),
);
const inSequences = byParentAndName(SEQUENCES.map((path) => [path, true]));
const inSecrets = byParentAndName(
  SECRETS.map((path) => [path, true]),
  '@',
);

export function identityOf(parent: string, node: Element): Identity {
  return partsOf(parent, node.name)?.map((paths) => firstValue(node, paths)) ?? [];
}

function firstValue(node: Element, paths: string[]): string | undefined {
  let found: string | undefined;
  for (const path of paths) found ??= read(node, path);
  return found;
}

/** Where, in the element, the parts of its identity are. */
export function identityPaths(parent: string, node: Element): string[] {
  return (partsOf(parent, node.name) ?? []).flatMap(
    (paths) => paths.find((path) => read(node, path) !== undefined) ?? [],
  );
}

/** Whether one more of this element is one more thing, rather than another word on the same thing. */
export function isRepeatable(parent: string, name: string): boolean {
  return parent === 'devices' ? !SINGLE_DEVICES.has(name) : partsOf(parent, name) !== undefined;
}

/** The same for two devices of which one may be the other, edited. Undefined for a sort that is never taken so. */
export function likenessOf(parent: string, node: Element): string | undefined {
  if (parent !== 'devices' || !Object.hasOwn(LIKENESS, node.name)) return undefined;
  return JSON.stringify([node.name, LIKENESS[node.name]?.(node)]);
}

export function isSequence(parent: string, name: string): boolean {
  return inSequences(parent, name) ?? false;
}

export function isSecret(name: string, key: string): boolean {
  return inSecrets(name, key) ?? false;
}
