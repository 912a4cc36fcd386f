import { manifest } from '../../support/virtloop.ts';

export const SECRET_UUID = '6f0b1c1e-58a2-4c5e-9d5e-0a1b2c3d4e5f';
const MAC = '52:54:00:00:00:01';
export const NIC = `devices/interface[${MAC}]`;
export const DISK = 'devices/disk[vda]';
export const nic = (fields: object) => ({ interfaces: [{ name: 'lan', mac: MAC, ...fields }] });
const remote = (network: object) => ({ disks: [{ name: 'data', network }] });

export const dependencies = [
  manifest('LibvirtSecret', 'ceph', { uuid: SECRET_UUID, value: 'key' }),
  manifest('Network', 'lan', { mode: 'isolated', portgroups: [{ name: 'red' }, { name: 'blue' }] }),
];

/** The field cases for what serves disks and interfaces. */
export function backendCases(dir: string) {
  const disk = (file: string, fields: object = {}) => ({ name: 'data', path: `${dir}/${file}`, ...fields });
  const local = { disks: [disk('a.raw')] };
  return {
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
  };
}
