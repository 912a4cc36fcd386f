import { manifest } from '../../support/virtloop.ts';

/** Fields of a Domain, and the values that its definition must then have, by flat path. */
export interface Stage {
  spec: any;
  has: Record<string, string | undefined>;
}

export interface FieldCase {
  first: Stage;
  second: Stage;
  /** What the plan from the first to the second names. Each waits for a restart unless it is in `live`. */
  edited: string[];
  live?: string[];
  /** What stays when the fields are taken out. */
  base?: any;
  /** It names hardware or a server that the lab does not have, so it is only defined. */
  stopped?: true;
}

export const SECRET_UUID = '6f0b1c1e-58a2-4c5e-9d5e-0a1b2c3d4e5f';
const MAC = '52:54:00:00:00:01';
const NIC = `devices/interface[${MAC}]`;
const DISK = 'devices/disk[vda]';
const nic = (fields: object) => ({ interfaces: [{ name: 'lan', mac: MAC, ...fields }] });
const remote = (network: object) => ({ disks: [{ name: 'data', network }] });

export const dependencies = [
  manifest('LibvirtSecret', 'ceph', { uuid: SECRET_UUID, value: 'key' }),
  manifest('Network', 'lan', { mode: 'isolated', portgroups: [{ name: 'red' }, { name: 'blue' }] }),
];

/** `dir` has the images `a.raw`, `b.raw` and `c.raw`, and the file `nvdimm`. */
export function fieldCases(dir: string): Record<string, FieldCase> {
  const disk = (file: string, fields: object = {}) => ({ name: 'data', path: `${dir}/${file}`, ...fields });
  const local = { disks: [disk('a.raw')] };
  const bootable = { disks: [disk('b.raw'), { name: 'iso', device: 'cdrom' }], ...nic({ user: true }) };
  return {
    machine: {
      stopped: true,
      first: {
        spec: { arch: 'i686', machine: 'pc-i440fx-6.2' },
        has: { 'os/type@arch': 'i686', 'os/type@machine': 'pc-i440fx-6.2' },
      },
      second: {
        spec: { arch: 'x86_64', machine: 'pc-q35-6.2' },
        has: { 'os/type@arch': 'x86_64', 'os/type@machine': 'pc-q35-6.2' },
      },
      edited: ['arch', 'machine'],
    },
    firmware: {
      first: {
        spec: { boot: { firmware: 'efi', secureBoot: true, menu: true } },
        has: { 'os/firmware/feature[enrolled-keys]@enabled': 'yes', 'os/bootmenu@enable': 'yes' },
      },
      second: {
        spec: { boot: { firmware: 'efi', secureBoot: false, menu: false } },
        has: {
          'os/firmware/feature[secure-boot]@enabled': 'no',
          'os/firmware/feature[enrolled-keys]': undefined,
        },
      },
      edited: ['boot.menu', 'boot.secureBoot'],
    },
    tpm: {
      stopped: true,
      first: {
        spec: { tpm: {} },
        has: { 'devices/tpm@model': 'tpm-crb', 'devices/tpm/backend@version': '2.0' },
      },
      second: {
        spec: { tpm: { model: 'tpm-tis', device: '/dev/tpm9' } },
        has: { 'devices/tpm@model': 'tpm-tis', 'devices/tpm/backend/device@path': '/dev/tpm9' },
      },
      edited: ['tpm'],
    },
    'boot-order': {
      base: bootable,
      first: {
        spec: { boot: { order: ['iso', 'data'] } },
        has: { 'devices/disk[sda]/boot@order': '1', [`${DISK}/boot@order`]: '2', 'os/boot': undefined },
      },
      second: {
        spec: { boot: { order: ['lan', 'iso'] } },
        has: { [`${NIC}/boot@order`]: '1', 'devices/disk[sda]/boot@order': '2', [`${DISK}/boot`]: undefined },
      },
      edited: ['boot.order'],
    },
    'boot-devices': {
      first: { spec: { boot: { devices: ['network', 'hd'] } }, has: { 'os/boot@dev': 'network\nhd' } },
      second: { spec: { boot: { devices: ['cdrom'] } }, has: { 'os/boot@dev': 'cdrom' } },
      edited: ['boot.devices'],
    },
    cpu: {
      base: { cpu: { count: 4 } },
      first: {
        spec: {
          cpu: {
            count: 4,
            model: 'Nehalem',
            features: [{ name: 'aes' }],
            topology: { sockets: 1, dies: 2, cores: 2, threads: 1 },
          },
        },
        has: { 'cpu/model': 'Nehalem', 'cpu/feature[aes]@policy': 'require', 'cpu/topology@dies': '2' },
      },
      second: {
        spec: {
          cpu: {
            count: 4,
            mode: 'maximum',
            features: [{ name: 'aes', policy: 'disable' }],
            topology: { sockets: 1, cores: 2, threads: 2 },
          },
        },
        has: {
          'cpu@mode': 'maximum',
          'cpu/model': undefined,
          'cpu/feature[aes]@policy': 'disable',
          'cpu/topology@threads': '2',
        },
      },
      edited: ['cpu.features[aes]', 'cpu.mode', 'cpu.model', 'cpu.topology.dies', 'cpu.topology.threads'],
    },
    numa: {
      base: { cpu: { count: 3 } },
      first: {
        spec: {
          numa: [
            { cpus: '0-1', memory: '32Mi' },
            { cpus: '2', memory: '32Mi' },
          ],
        },
        has: { 'cpu/numa/cell[0]@cpus': '0-1', 'cpu/numa/cell[1]@memory': '32768' },
      },
      second: {
        spec: { numa: [{ cpus: '0-2', memory: '64Mi', hostNodes: '0' }] },
        has: {
          'cpu/numa/cell[0]@cpus': '0-2',
          'cpu/numa/cell[1]': undefined,
          'numatune/memnode[0]@nodeset': '0',
        },
      },
      edited: ['numa[0]', 'numa[0].hostNodes', 'numa[1]'],
    },
    hugepages: {
      stopped: true,
      first: {
        spec: { memory: { size: '64Mi', hugepages: { size: '2Mi' } } },
        has: { 'memoryBacking/hugepages/page@size': '2048' },
      },
      second: {
        spec: { memory: { size: '64Mi', hugepages: {} } },
        has: { 'memoryBacking/hugepages': '', 'memoryBacking/hugepages/page': undefined },
      },
      edited: ['memory.hugepages'],
    },
    nvdimm: {
      first: {
        spec: {
          memory: { size: '64Mi', nvdimms: [{ path: `${dir}/nvdimm`, size: '16Mi', labelSize: '128Ki' }] },
        },
        has: { 'devices/memory[nvdimm]/target/label/size': '128', currentMemory: '65536' },
      },
      second: {
        spec: { memory: { size: '64Mi', nvdimms: [{ path: `${dir}/nvdimm`, size: '8Mi' }] } },
        has: { 'devices/memory[nvdimm]/target/size': '8192', currentMemory: '65536' },
      },
      edited: ['memory.nvdimms'],
    },
    'disk-tuning': {
      base: local,
      first: {
        spec: {
          ioThreads: 1,
          disks: [
            disk('a.raw', { cache: 'unsafe', io: 'threads', discard: 'unmap', serial: 'one', ioThread: 1 }),
          ],
        },
        has: {
          iothreads: '1',
          [`${DISK}/driver@cache`]: 'unsafe',
          [`${DISK}/driver@discard`]: 'unmap',
          [`${DISK}/serial`]: 'one',
        },
      },
      second: {
        spec: { ioThreads: 2, disks: [disk('a.raw', { cache: 'writethrough', serial: 'two', ioThread: 2 })] },
        has: { iothreads: '2', [`${DISK}/driver@iothread`]: '2', [`${DISK}/driver@discard`]: undefined },
      },
      edited: [
        ...['cache', 'discard', 'io', 'ioThread', 'serial'].map((field) => `disks[data].${field}`),
        'ioThreads',
      ],
      live: ['ioThreads'],
    },
    'rbd-and-iscsi': {
      stopped: true,
      base: { disks: [disk('c.raw')] },
      first: {
        spec: remote({
          protocol: 'rbd',
          name: 'vms/data',
          hosts: [{ name: 'a.invalid', port: 6789 }, { name: 'b.invalid' }],
          auth: { username: 'vms', secret: 'ceph' },
        }),
        has: { [`${DISK}/source@name`]: 'vms/data', [`${DISK}/source/auth/secret@uuid`]: SECRET_UUID },
      },
      second: {
        spec: remote({
          protocol: 'iscsi',
          name: 'iqn.2020-01.invalid:data/1',
          hosts: [{ name: 'a.invalid', port: 3261 }],
          auth: { username: 'chap', secret: 'ceph' },
        }),
        has: { [`${DISK}/source/auth/secret@type`]: 'iscsi', [`${DISK}/source/host[b.invalid]`]: undefined },
      },
      edited: ['auth', 'hosts[a.invalid]', 'hosts[b.invalid]', 'name', 'protocol'].map(
        (field) => `disks[data].network.${field}`,
      ),
    },
    'nbd-and-gluster': {
      stopped: true,
      first: {
        spec: remote({ protocol: 'nbd', hosts: [{ name: 'a.invalid' }] }),
        has: { [`${DISK}/source/host[a.invalid]@port`]: '10809' },
      },
      second: {
        spec: remote({ protocol: 'gluster', name: 'vms/data.raw', hosts: [{ name: 'a.invalid' }] }),
        has: { [`${DISK}/source/host[a.invalid]@port`]: '24007' },
      },
      edited: ['hosts[a.invalid]', 'name', 'protocol'].map((field) => `disks[data].network.${field}`),
    },
    bridge: {
      stopped: true,
      base: nic({ user: true }),
      first: {
        spec: nic({
          bridge: 'ovs0',
          mtu: 9000,
          virtualPort: { type: 'openvswitch' },
          vlan: { tags: [{ id: 1 }, { id: 2, nativeMode: 'untagged' }] },
        }),
        has: { [`${NIC}/source@bridge`]: 'ovs0', [`${NIC}/mtu@size`]: '9000', [`${NIC}/vlan@trunk`]: 'yes' },
      },
      second: {
        spec: nic({ bridge: 'ovs1', virtualPort: { type: 'openvswitch' }, vlan: { tags: [{ id: 1 }] } }),
        has: {
          [`${NIC}/source@bridge`]: 'ovs1',
          [`${NIC}/mtu`]: undefined,
          [`${NIC}/vlan@trunk`]: undefined,
        },
      },
      edited: ['bridge', 'mtu', 'vlan.tags[2].id', 'vlan.tags[2].nativeMode', 'vlan.trunk'].map(
        (field) => `interfaces[lan].${field}`,
      ),
    },
    macvtap: {
      stopped: true,
      base: nic({ user: true }),
      first: {
        spec: nic({ macvtap: { device: 'eth8' } }),
        has: { [`${NIC}@type`]: 'direct', [`${NIC}/source@mode`]: 'bridge' },
      },
      second: {
        spec: nic({ macvtap: { device: 'eth9', mode: 'vepa' } }),
        has: { [`${NIC}/source@dev`]: 'eth9', [`${NIC}/source@mode`]: 'vepa' },
      },
      edited: ['interfaces[lan].macvtap.device', 'interfaces[lan].macvtap.mode'],
    },
    portgroup: {
      base: nic({ network: 'lan' }),
      first: {
        spec: nic({ network: 'lan', portgroup: 'red', mtu: 1400 }),
        has: { [`${NIC}/source@portgroup`]: 'red' },
      },
      second: {
        spec: nic({ network: 'lan', portgroup: 'blue', mtu: 1300 }),
        has: { [`${NIC}/source@portgroup`]: 'blue' },
      },
      edited: ['interfaces[lan].mtu', 'interfaces[lan].portgroup'],
    },
    vnc: {
      first: {
        spec: { graphics: { type: 'vnc', password: 'hunter1' }, video: 'vga' },
        has: {
          'devices/graphics[vnc]/listen@address': '127.0.0.1',
          'devices/graphics[vnc]@passwd': 'hunter1',
        },
      },
      second: {
        spec: {
          graphics: { type: 'vnc', password: 'hunter2', listen: '127.0.0.2', port: 5990, keymap: 'de' },
          video: 'virtio',
          tablet: true,
        },
        has: {
          'devices/graphics[vnc]@listen': '127.0.0.2',
          'devices/graphics[vnc]@port': '5990',
          'devices/video/model@type': 'virtio',
        },
      },
      edited: ['graphics.keymap', 'graphics.listen', 'graphics.password', 'graphics.port', 'tablet', 'video'],
      live: ['graphics.password'],
    },
    spice: {
      first: {
        spec: { graphics: { type: 'spice', agent: true, usbRedirection: 2 }, video: 'qxl', sound: 'ich9' },
        has: {
          'devices/graphics[spice]@autoport': 'yes',
          'devices/redirdev@type': 'spicevmc\nspicevmc',
          'devices/sound@model': 'ich9',
        },
      },
      second: {
        spec: { graphics: { type: 'vnc', listen: 'none' }, video: 'vga' },
        has: {
          'devices/graphics[spice]': undefined,
          'devices/graphics[vnc]/listen@type': 'none',
          'devices/redirdev': undefined,
        },
      },
      edited: [
        'graphics.agent',
        'graphics.listen',
        'graphics.type',
        'graphics.usbRedirection',
        'sound',
        'video',
      ],
    },
    accessories: {
      first: {
        spec: { rng: {}, watchdog: {} },
        has: { 'devices/rng/backend': '/dev/urandom', 'devices/watchdog@action': 'reset' },
      },
      second: {
        spec: {
          rng: { source: '/dev/random' },
          watchdog: { model: 'ib700', action: 'pause' },
          guestAgent: true,
        },
        has: {
          'devices/rng/backend': '/dev/random',
          'devices/watchdog@model': 'ib700',
          'devices/channel[org.qemu.guest_agent.0]@type': 'unix',
        },
      },
      edited: ['guestAgent', 'rng', 'watchdog'],
    },
    'shared-folders': {
      first: {
        spec: { sharedFolders: [{ tag: 'src', path: `${dir}/shared`, driver: '9p', readOnly: true }] },
        has: { 'devices/filesystem[src]/readonly': '', memoryBacking: undefined },
      },
      second: {
        spec: { sharedFolders: [{ tag: 'src', path: `${dir}/shared` }] },
        has: { 'devices/filesystem[src]/driver@type': 'virtiofs', 'memoryBacking/access@mode': 'shared' },
      },
      edited: ['sharedFolders[src]'],
    },
    windows: {
      stopped: true,
      first: {
        spec: { hyperv: {}, clock: 'localtime' },
        has: {
          'features/hyperv/stimer@state': 'on',
          'clock/timer[hypervclock]@present': 'yes',
          'clock@offset': 'localtime',
        },
      },
      second: {
        spec: { hyperv: { features: ['relaxed'], vendorId: 'virtloop' } },
        has: {
          'features/hyperv/stimer': undefined,
          'features/hyperv/vendor_id@value': 'virtloop',
          'clock@offset': 'utc',
        },
      },
      edited: ['clock', 'hyperv.features', 'hyperv.vendorId'],
    },
    'pcie-ports': {
      first: {
        spec: { pciePorts: 6 },
        has: { 'devices/controller[pci,6]@model': 'pcie-root-port', 'devices/controller[pci,7]': undefined },
      },
      second: {
        spec: { pciePorts: 4 },
        has: { 'devices/controller[pci,4]@model': 'pcie-root-port', 'devices/controller[pci,5]': undefined },
      },
      edited: ['pciePorts'],
    },
  };
}
