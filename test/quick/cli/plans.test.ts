import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { describe, expect, it } from 'vitest';
import { noColors } from '../../../src/cli/output/colors.ts';
import { changeLines } from '../../../src/cli/output/diff.ts';
import { runOnce } from '../../../src/cli/run-once.ts';
import { dependencies } from '../../real/domain/backend-cases.ts';
import { fieldCases } from '../../real/domain/field-cases.ts';
import { sourceOf } from '../../support/domain/in-process.ts';
import { examples } from '../../support/examples.ts';
import { withKey } from '../../support/ssh-key.ts';
import { manifest, virtloop } from '../../support/virtloop.ts';
import { writeTree } from '../source/load.ts';

/** An XML path, an address as an index, an inner name, or a value that hides or only says that there is one. */
const UNREADABLE =
  /xml:|@\w+:|addresses\[|\[\(|\bundefined\b|\[object|: present|-> present|(hostname|instanceId): \(secret\)/;

/** The lines of the plan for `second`, on a host that has been given `first`. */
async function planOf(first: object[], second: object[]) {
  const settings = { connect: `memory://${randomUUID()}`, owner: 'default' };
  await runOnce(sourceOf(first), settings);
  const { changes } = await runOnce(sourceOf(second), { ...settings, dryRun: true });
  if (first.length === 0) expect(changes).not.toEqual([]);
  return changes.flatMap((change) => changeLines(change.object, change, noColors));
}

const unreadable = (lines: string[]) => lines.filter((line) => UNREADABLE.test(line));

it.each(Object.entries(examples))(
  'the plan of the example %s speaks as its manifests do',
  async (_, files) => {
    const texts = files.map((file) => [basename(file), withKey(readFileSync(file, 'utf8'))]);
    const { stdout } = await virtloop([
      'plan',
      writeTree(Object.fromEntries(texts)),
      '--connect',
      'memory://',
    ]);
    expect(stdout).toMatch(/: create {2}\[new\]$/m);
    expect(stdout).not.toContain('[live]');
    expect(unreadable(stdout.split('\n'))).toEqual([]);
  },
);

it.each(Object.entries(fieldCases('/images')))(
  "names a Domain's %s by its fields",
  async (_, { first, second, base }) => {
    const [one, other, bare] = [first, second, { spec: {} }].map(({ spec }) => [
      ...dependencies,
      manifest('Domain', 'vm', { memory: { size: '64Mi' }, ...base, ...spec, state: 'Stopped' }),
    ]);
    const lines = [...(await planOf([], one)), ...(await planOf(one, other)), ...(await planOf(other, bare))];
    expect(unreadable(lines)).toEqual([]);
  },
);

it('names the seed and what is in it by cloudInit', async () => {
  const [one, other] = ['one', 'other'].map((name) => [
    manifest('StoragePool', 'vms', { type: 'dir', path: '/vms' }),
    manifest('Domain', 'vm', {
      memory: { size: '64Mi' },
      cloudInit: { pool: 'vms', hostname: name },
    }),
  ]);
  const lines = [...(await planOf([], one)), ...(await planOf(one, other))];
  expect(unreadable(lines)).toEqual([]);
  expect(lines.join('\n')).toContain('cloudInit.hostname: one -> other');
});

const bandwidth = { inbound: { average: '1Mi' } };
it.each([
  {
    mode: 'nat',
    mtu: 1400,
    stp: false,
    bandwidth,
    isolatePorts: true,
    nat: {
      ipv6: true,
      ports: { start: 2000, end: 3000 },
      addresses: { start: '192.0.2.1', end: '192.0.2.2' },
    },
    forward: { interfaces: ['eth0'] },
    addresses: [
      {
        cidr: '10.0.0.1/24',
        tftpRoot: '/srv',
        dhcp: { ranges: [{ start: '10.0.0.5', end: '10.0.0.9' }], boot: { file: 'pxe' } },
      },
      { cidr: 'fd00::1/64', dhcp: { hosts: [{ name: 'a', ip: 'fd00::2' }] } },
    ],
    routes: [{ to: 'fd01::/64', via: 'fd00::2', metric: 2 }],
    dns: {
      domain: 'lan',
      forwarders: [{ address: '192.0.2.53' }, { domain: 'corp', address: '192.0.2.54' }],
      srv: [{ service: 'ldap', protocol: 'tcp', target: 'a', port: 389 }],
    },
  },
  {
    mode: 'bridge',
    bridge: 'ovs0',
    virtualPort: { type: 'openvswitch' },
    vlan: { trunk: true, tags: [{ id: 1, nativeMode: 'untagged' }, { id: 2 }] },
    portgroups: [{ name: 'a', default: true, bandwidth, vlan: { tags: [{ id: 3 }] } }],
  },
  { mode: 'hostdev', forward: { managed: true, pciAddresses: ['0000:01:00.1', '0000:01:00.2'] } },
])('names a Network in the mode $mode by its fields', async (spec) => {
  const [full, bare] = [spec, { mode: 'isolated' }].map((one) => [
    manifest('Network', 'lan', { ...one, state: 'Stopped' }),
  ]);
  const lines = [...(await planOf([], full)), ...(await planOf(bare, full)), ...(await planOf(full, bare))];
  expect(unreadable(lines)).toEqual([]);
});

describe('an entry of a list', () => {
  const network = (dhcp: object, more = {}) => [
    manifest('Network', 'lan', { mode: 'nat', addresses: [{ cidr: '10.0.0.1/24', dhcp }], ...more }),
  ];
  const ranges = [
    { start: '10.0.0.10', end: '10.0.0.19' },
    { start: '10.0.0.30', end: '10.0.0.39' },
  ];
  const hosts = (ip: string) => [
    { mac: '52:54:00:00:00:01', ip: '10.0.0.2' },
    { mac: '52:54:00:00:00:02', ip },
  ];

  it('is one line, written as in the manifest', async () => {
    const dns = { hosts: [{ ip: '10.0.0.2', names: ['a', 'b'] }], txt: [{ name: 'note', value: 'x; y' }] };
    const routes = [{ to: '10.1.0.0/16', via: '10.0.0.2' }];
    expect(await planOf([], network({ ranges }, { dns, routes }))).toEqual(
      expect.arrayContaining([
        '+ Network/lan: create  [new]',
        '+     addresses: {cidr: 10.0.0.1/24, dhcp: {ranges: [{start: 10.0.0.10, end: 10.0.0.19}, {start: 10.0.0.30, end: 10.0.0.39}]}}',
        '+     routes: {to: 10.1.0.0/16, via: 10.0.0.2}',
        '+     dns.hosts: {ip: 10.0.0.2, names: [a, b]}',
        '+     dns.txt: {name: note, value: "x; y"}',
      ]),
    );
  });

  it('shows only what changes in it', async () => {
    const [one, other] = ['10.0.0.3', '10.0.0.4'].map((ip) => network({ ranges, hosts: hosts(ip) }));
    const entry = (ip: string) => `{cidr: 10.0.0.1/24, dhcp: {hosts: [{mac: 52:54:00:00:00:02, ip: ${ip}}]}}`;
    expect((await planOf(one, other))[1]).toBe(
      `~     addresses: ${entry('10.0.0.3')} -> ${entry('10.0.0.4')}  [live]`,
    );
  });

  it.each(['rbd', 'iscsi'])('of a pool of type %s comes with its login, and no XML', async (type) => {
    const where = type === 'rbd' ? { name: 'vms' } : { devices: ['iqn.2030-01.test:vms'] };
    const source = {
      ...where,
      hosts: [{ name: 'store.test', port: 3300 }],
      auth: { username: 'me', secret: 'key' },
    };
    const lines = await planOf(
      [],
      [
        manifest('LibvirtSecret', 'key', {
          usage: { type: type === 'rbd' ? 'ceph' : type, id: 'me' },
          value: 'c2VjcmV0',
        }),
        manifest('StoragePool', 'far', { type, source }),
      ],
    );
    expect(lines).toContain('+     source.hosts: {name: store.test, port: 3300}');
    expect(unreadable(lines)).toEqual([]);
  });
});
