/** A manifest for each list that can be long, and the CPU time that each stage of its life takes on `memory://`. */
import { apply, load, plan } from '../../src/index.ts';

type Entries = <T>(entry: (index: number) => T) => T[];

const ip = (i: number) => `10.0.${(i + 2) >> 8}.${(i + 2) & 255}`;
const hex = (i: number) => i.toString(16).padStart(4, '0');
const mac = (i: number) => `52:54:00:00:${hex(i).slice(0, 2)}:${hex(i).slice(2)}`;
const of = (kind: string, spec: object, name = 'long') => ({
  apiVersion: 'virtloop.dev/v1',
  kind,
  metadata: { name },
  spec,
});
const domain = (spec: object) => [of('Domain', { memory: { size: '1Gi' }, ...spec })];
const network = (spec: object) => [of('Network', { addresses: [{ cidr: '10.0.0.1/16' }], ...spec })];
const dhcp = (fields: object) => network({ addresses: [{ cidr: '10.0.0.1/16', dhcp: fields }] });
const disk = (i: number) => ({ name: `d${i}`, path: `/srv/d${i}`, format: 'raw' });

export const LONG_LISTS: Record<string, (each: Entries) => any[]> = {
  disks: (each) => domain({ disks: each(disk) }),
  'disks on scsi': (each) => domain({ disks: each((i) => ({ ...disk(i), bus: 'scsi' })) }),
  'disks of volumes': (each) => [
    of('StoragePool', { type: 'dir', path: '/srv/long' }),
    ...each((i) => of('Volume', { pool: 'long', capacity: '1Gi' }, `v${i}`)),
    ...domain({ disks: each((i) => ({ name: `d${i}`, volume: `v${i}` })) }),
  ],
  'boot.order': (each) => domain({ disks: each(disk), boot: { order: each((i) => `d${i}`) } }),
  interfaces: (each) => domain({ interfaces: each((i) => ({ name: `n${i}`, bridge: `br${i}` })) }),
  'interfaces with ip': (each) => [
    ...dhcp({}),
    ...domain({ interfaces: each((i) => ({ name: `n${i}`, network: 'long', ip: ip(i) })) }),
  ],
  filterParameters: (each) => [
    of('NetworkFilter', {}),
    ...domain({
      interfaces: [
        {
          name: 'a',
          bridge: 'br0',
          filter: 'long',
          filterParameters: each((i) => ({ name: 'IP', value: ip(i) })),
        },
      ],
    }),
  ],
  hostDevices: (each) =>
    domain({
      hostDevices: each((i) => ({ name: `h${i}`, optional: true, usb: { vendor: '1234', product: hex(i) } })),
    }),
  sharedFolders: (each) =>
    domain({ sharedFolders: each((i) => ({ tag: `t${i}`, path: `/srv/${i}`, driver: '9p' })) }),
  'cpu.features': (each) =>
    domain({ cpu: { mode: 'host-model', features: each((i) => ({ name: `f${i}`, policy: 'require' })) } }),
  'cpu.pinning': (each) => domain({ cpu: { count: 4096, pinning: each((vcpu) => ({ vcpu, cpuset: '0' })) } }),
  'memory.nvdimms': (each) =>
    domain({
      memory: { size: '1Gi', max: '2Gi', nvdimms: each((i) => ({ path: `/srv/${i}`, size: '1Gi' })) },
    }),
  numa: (each) => {
    let cpu = 0;
    const numa = each(() => ({ cpus: `${cpu++}`, memory: '1Gi' }));
    return domain({ cpu: { count: cpu }, memory: { size: `${cpu}Gi` }, numa });
  },
  sshAuthorizedKeys: (each) => [
    of('StoragePool', { type: 'dir', path: '/srv/long' }, 'default'),
    ...domain({
      cloudInit: {
        sshAuthorizedKeys: each((i) => `ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIAAA${hex(i).repeat(10)}`),
      },
    }),
  ],
  'dhcp.hosts': (each) => dhcp({ hosts: each((i) => ({ mac: mac(i), ip: ip(i), name: `h${i}` })) }),
  'dhcp.ranges': (each) => dhcp({ ranges: each((i) => ({ start: ip(i), end: ip(i) })) }),
  addresses: (each) => network({ addresses: each((i) => ({ cidr: `10.${i >> 8}.${i & 255}.1/24` })) }),
  routes: (each) =>
    network({ routes: each((i) => ({ to: `11.${i >> 8}.${i & 255}.0/24`, via: '10.0.0.2' })) }),
  'dns.hosts': (each) => network({ dns: { hosts: each((i) => ({ ip: ip(i), names: [`h${i}`] })) } }),
  'dns.hosts.names': (each) => network({ dns: { hosts: [{ ip: ip(0), names: each((i) => `h${i}`) }] } }),
  'dns.forwarders': (each) => network({ dns: { forwarders: each((i) => ({ address: ip(i) })) } }),
  'dns.txt': (each) => network({ dns: { txt: each((i) => ({ name: `t${i}`, value: 'a' })) } }),
  'dns.srv': (each) => network({ dns: { srv: each((i) => ({ service: `s${i}`, protocol: 'tcp' })) } }),
  portgroups: (each) => network({ portgroups: each((i) => ({ name: `p${i}` })) }),
  'forward.interfaces': (each) => [
    of('Network', { mode: 'bridge', forward: { interfaces: each((i) => `eth${i}`) } }),
  ],
  'forward.pciAddresses': (each) => [
    of('Network', {
      mode: 'hostdev',
      forward: { pciAddresses: each((i) => `${hex(i)}:03:10.1`) },
    }),
  ],
  'vlan.tags': (each) =>
    domain({
      interfaces: [{ name: 'a', bridge: 'br0', vlan: { trunk: true, tags: each((id) => ({ id })) } }],
    }),
  rules: (each) => [
    of('NetworkFilter', {
      rules: each((i) => ({ action: 'drop', direction: 'in', protocol: 'all', source: ip(i) })),
    }),
  ],
  'filter references': (each) => [of('NetworkFilter', { rules: each((i) => ({ filter: `f${i}` })) })],
  'source.devices': (each) => [
    of('StoragePool', { type: 'logical', source: { devices: each((i) => `/dev/d${i}`) } }),
  ],
};

let runs = 0;

/** Milliseconds by stage, and whatever kept a stage from converging. The edit replaces half of the entries. */
export async function timeLongList(name: string, length: number) {
  const options = { connect: `memory://long-lists-${runs++}` };
  const times: Record<string, number> = {};
  const obstacles: string[] = [];
  async function timed<T>(stage: string, work: () => Promise<T>): Promise<T> {
    const before = process.cpuUsage();
    const result = await work();
    const { user, system } = process.cpuUsage(before);
    times[stage] = Math.round((user + system) / 1000);
    for (const { message } of (result as any).obstacles ?? []) obstacles.push(`${stage}: ${message}`);
    return result;
  }
  const from = (first: number) =>
    LONG_LISTS[name]((entry) => Array.from({ length }, (_, i) => entry(first + i)));
  const loaded = await timed('validate', () => load(from(0)));
  await timed('plan', () => plan(loaded, options));
  await timed('apply', () => apply(loaded, options));
  await timed('converged', () => plan(loaded, options));
  const edited = await load(from(length / 2));
  await timed('edit', () => plan(edited, options));
  return { times, obstacles };
}
