import { backendCases, DISK, NIC, nic } from './backend-cases.ts';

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
  stopped?: boolean;
}

/** `dir` has the images `a.raw`, `b.raw` and `c.raw`, and the file `nvdimm`. */
export function fieldCases(dir: string): Record<string, FieldCase> {
  const bootable = {
    disks: [
      { name: 'data', path: `${dir}/b.raw` },
      { name: 'iso', device: 'cdrom' },
    ],
    ...nic({ user: true }),
  };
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
    'virtio-mem': {
      stopped: true,
      first: {
        spec: { memory: { size: '64Mi', max: '192Mi' } },
        has: { 'devices/memory[virtio-mem]/target/size': '131072' },
      },
      second: {
        spec: { memory: { size: '64Mi', max: '192Mi' }, numa: [{ cpus: '0', memory: '192Mi' }] },
        has: {
          'devices/memory[virtio-mem]': undefined,
          'cpu/numa/cell[0]@memory': '196608',
          maxMemory: undefined,
        },
      },
      edited: ['memory.hotplug', 'numa[0]'],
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
    ...backendCases(dir),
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
          watchdog: { action: 'pause' },
          guestAgent: true,
        },
        has: {
          'devices/rng/backend': '/dev/random',
          'devices/watchdog@action': 'pause',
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
