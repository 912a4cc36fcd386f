/** All that a tenant may write. docs/tenants.md says why the rest is closed. */
import { ANY_KEY, matching, type OpenFields, oneOf, open, own, shared } from './rules.js';

const managed = open('suspend', 'deletionPolicy');
const spread = { ...managed, hostSelector: open(ANY_KEY) };
const valueFrom = { secretKeyRef: open('name', 'key'), configMapKeyRef: open('name', 'key') };
const rate = open('average', 'peak', 'burst');
const taking = open('memory', 'method', 'description');

const selector: OpenFields = {
  matchLabels: open(ANY_KEY),
  matchExpressions: open('key', 'operator', 'values'),
};

const disks: OpenFields = {
  ...open('name', 'target', 'readOnly', 'cache', 'discard', 'serial', 'ioThread'),
  // Even a shared one is only ever copied or built on.
  volume: own('Volume'),
  // A LUN passes SCSI commands to the host's device.
  device: oneOf('disk', 'cdrom'),
  bus: oneOf('virtio', 'scsi', 'sata', 'ide', 'usb'),
  io: oneOf('threads', 'native'),
  ioLimits: open('totalBytes', 'readBytes', 'writeBytes', 'totalIops', 'readIops', 'writeIops'),
};

const interfaces: OpenFields = {
  ...open('name', 'network', 'link'),
  // libvirt hands any other name to QEMU as that of a device.
  model: oneOf('virtio', 'e1000e', 'e1000', 'rtl8139'),
  bandwidth: { inbound: rate, outbound: rate },
  filter: shared('NetworkFilter'),
};

const cloudInit: OpenFields = {
  ...open('user', 'sshAuthorizedKeys', 'hostname', 'instanceId', 'bus'),
  ...open('userData', 'networkConfig', 'metaData'),
  sshAuthorizedKeysFrom: valueFrom,
  userDataFrom: valueFrom,
  networkConfigFrom: valueFrom,
  metaDataFrom: valueFrom,
  pool: shared('StoragePool'),
};

const domain: OpenFields = {
  ...managed,
  ...open('state', 'autostart', 'title', 'description', 'onRestartRequired', 'snapshotBeforeRestart'),
  ...open('keepRestartSnapshots'),
  ...open('ioThreads', 'pciePorts', 'clock', 'defaults', 'keepPasswords'),
  ...open('video', 'tablet', 'sound', 'guestAgent'),
  // Emulation is no security boundary, so only the host may fall back on it.
  type: oneOf('kvm'),
  machine: matching(/^(q35|pc|virt|(pc-q35|pc-i440fx|virt)-[a-z\d.]+)$/, 'q35, pc, virt or a version of one'),
  cpu: {
    ...open('count', 'max', 'mode', 'model', 'quota', 'period'),
    features: open('name', 'policy'),
    topology: open('sockets', 'dies', 'cores', 'threads'),
  },
  memory: open('size', 'max', 'hotplug'),
  numa: open('cpus', 'memory'),
  hyperv: open('features', 'vendorId'),
  boot: open('firmware', 'secureBoot', 'order', 'devices', 'menu'),
  disks,
  interfaces,
  graphics: {
    ...open('type', 'password', 'keymap', 'agent', 'usbRedirection'),
    listen: oneOf('127.0.0.1', 'none'),
    passwordFrom: valueFrom,
  },
  tpm: open('version', 'model'),
  rng: {},
  // A dump would be written on the host, each time that the guest chose.
  watchdog: {
    ...open('model'),
    action: oneOf('reset', 'shutdown', 'poweroff', 'pause', 'inject-nmi', 'none'),
  },
  cloudInit,
  ignition: { ...open('config'), configFrom: valueFrom, pool: shared('StoragePool') },
  shutdown: open('timeout', 'force'),
  // These only narrow the choice of a Host.
  ...open('antiAffinity'),
  hostSelector: open(ANY_KEY),
};

/** The `spec` of each kind that a tenant may have. */
export const OPEN_FIELDS: OpenFields = {
  Domain: domain,
  Volume: {
    ...spread,
    ...open('capacity', 'backing', 'acceptLoss'),
    pool: shared('StoragePool'),
    format: oneOf('qcow2', 'raw', 'iso'),
    source: open('url', 'volume', 'sha256', 'sha512'),
    encryption: { secret: own('LibvirtSecret') },
  },
  // A switch between the tenant's guests, on which the host has no address and runs no service.
  Network: {
    ...spread,
    ...open('state', 'autostart', 'stp', 'mtu', 'isolatePorts'),
    mode: oneOf('isolated'),
  },
  LibvirtSecret: { ...spread, ...open('value', 'encoding', 'private', 'ephemeral'), valueFrom },
  Snapshot: { ...managed, ...taking, domain: own('Domain') },
  SnapshotSchedule: {
    ...managed,
    ...taking,
    ...open('timeZone', 'keep', 'maxAge'),
    schedule: matching(/^\s*(\S+\s+){0,4}\S+\s*$/, 'of five fields, with no seconds'),
    domain: own('Domain'),
    selector,
  },
  SnapshotRestore: { ...managed, ...open('memory'), snapshot: own('Snapshot'), domain: own('Domain') },
};
