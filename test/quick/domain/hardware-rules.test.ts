import { describe, expect, it } from 'vitest';
import { formatPath, validateManifest } from '../../../src/api/validation/index.ts';
import { imageInPool } from '../../../src/resources/domain/disks/remote-disks.ts';
import { parse } from '../../../src/xml/parse.ts';
import { manifest } from '../../support/virtloop.ts';

function problemsOf(fields: object) {
  const verdict = validateManifest(manifest('Domain', 'web', { memory: { size: '1Gi' }, ...fields }));
  return verdict.outcome === 'invalid'
    ? verdict.problems.map(({ path, message }) => `${formatPath(path)}: ${message}`)
    : [];
}
const disk = (fields: object) => ({ disks: [{ name: 'a', ...fields }] });
const nic = (fields: object) => ({ interfaces: [{ name: 'a', ...fields }] });

describe('hardware that cannot be', () => {
  it.each([
    ['cpu.model: cannot be used with the mode host-model', { cpu: { mode: 'host-model', model: 'Nehalem' } }],
    ['cpu.features: needs cpu.mode or cpu.model', { cpu: { features: [{ name: 'aes' }] } }],
    [
      'cpu.topology: makes 4 vCPUs, but cpu.max is 8',
      { cpu: { max: 8, topology: { sockets: 1, cores: 2, threads: 2 } } },
    ],
    ['numa: has 512Mi, but memory.size is 1Gi', { numa: [{ cpus: '0', memory: '512Mi' }] }],
    ['numa[0].cpus: must be below 1', { numa: [{ cpus: '0-1', memory: '1Gi' }] }],
    [
      'memory.nvdimms[0].node: is not one of the nodes',
      { memory: { size: '1Gi', nvdimms: [{ path: '/a', size: '1Gi', node: 1 }] } },
    ],
    ['boot.secureBoot: needs boot.firmware: efi', { boot: { secureBoot: true } }],
    ['boot.order[0]: is the name of no disk or interface', { boot: { order: ['a'] } }],
    [
      'boot.order[0]: is the name of both',
      { boot: { order: ['a'] }, ...disk({ path: '/a' }), ...nic({ user: true }) },
    ],
    ['graphics.listen: must be an IP address', { graphics: { type: 'vnc', listen: 'everywhere' } }],
    ['graphics.password: must be at most 8 bytes', { graphics: { type: 'vnc', password: 'hünter12' } }],
    ['graphics.agent: needs the type spice', { graphics: { type: 'vnc', agent: true } }],
    ['sharedFolders[1]: repeats a', { sharedFolders: ['/a', '/b'].map((path) => ({ tag: 'a', path })) }],
    ['disks[0].io: needs cache', disk({ path: '/a', io: 'native' })],
    ['disks[0].ioThread: is more than ioThreads (0)', disk({ path: '/a', ioThread: 1 })],
    [
      'disks[0].network: cannot be used with path',
      disk({ path: '/a', network: { protocol: 'rbd', name: 'a/b' } }),
    ],
    ['disks[0].network: needs hosts for nbd', disk({ network: { protocol: 'nbd' } })],
    ['interfaces[0].user: cannot be used with bridge', nic({ bridge: 'br0', user: true })],
    ['interfaces[0].portgroup: needs network', nic({ bridge: 'br0', portgroup: 'red' })],
  ])('is refused with %s', (problem, fields) => {
    expect(problemsOf(fields)).toEqual([expect.stringContaining(`spec.${problem}`)]);
  });
});

describe('a volume of a network pool', () => {
  const pool = (type: string, source: string) =>
    parse(
      `<pool type="${type}"><name>p</name><source><host name="a" port="1"/><name>vms</name>${source}</source></pool>`,
    );
  const hosts = [{ name: 'a', port: 1 }];

  it("is reached through the pool's monitors, with its secret", () => {
    const auth = '<auth type="ceph" username="u"><secret uuid="1234"/></auth>';
    expect(imageInPool(pool('rbd', auth), 'root')).toEqual({
      protocol: 'rbd',
      name: 'vms/root',
      hosts,
      auth: { username: 'u', secret: '1234' },
    });
  });

  it.each([
    ['/', 'vms/root'],
    ['/images', 'vms/images/root'],
  ])("lies below a Gluster pool's directory %s", (path, name) => {
    expect(imageInPool(pool('gluster', `<dir path="${path}"/>`), 'root')).toEqual({
      protocol: 'gluster',
      name,
      hosts,
    });
  });

  it("is a LUN of an iSCSI pool's target, reached as the pool's initiator", () => {
    const source = '<device path="iqn.2026-01.a:t"/><initiator><iqn name="iqn.2026-01.a:i"/></initiator>';
    expect(imageInPool(pool('iscsi-direct', source), 'unit:0:0:12')).toEqual({
      protocol: 'iscsi',
      name: 'iqn.2026-01.a:t/12',
      hosts,
      initiator: 'iqn.2026-01.a:i',
    });
  });

  it('is refused where the pool does not say enough', () => {
    expect(() => imageInPool(pool('iscsi-direct', ''), 'unit:0:0:1')).toThrow(
      'give the disk a network field',
    );
  });
});
