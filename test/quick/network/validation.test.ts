import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { isAfter, netmaskOf, prefixOf, subnetHolds } from '../../../src/api/addresses.ts';
import { formatPath, validateManifest } from '../../../src/api/validation/index.ts';
import { kinds } from '../../../src/resources/index.ts';
import { manifest, Project } from '../../support/virtloop.ts';

function problemsOf(...documents: object[]): string[] {
  const verdicts = documents.map(validateManifest);
  const valid = verdicts.flatMap((verdict) => (verdict.outcome === 'valid' ? [verdict.manifest] : []));
  return [
    ...verdicts.flatMap((verdict) => (verdict.outcome === 'invalid' ? verdict.problems : [])),
    ...kinds.flatMap(
      ({ kind, validate }) =>
        validate?.(
          valid.filter((own) => own.kind === kind),
          valid,
        ) ?? [],
    ),
  ].map(({ path, message }) => `${formatPath(path)}: ${message}`);
}

const lan = (dhcp: object = {}, more: object = {}) =>
  manifest('Network', 'lan', { addresses: [{ cidr: '10.0.0.1/24', dhcp }], ...more });
const guest = (name: string, nic: object, metadata = {}) =>
  manifest(
    'Domain',
    name,
    { memory: { size: '1Gi' }, interfaces: [{ name: 'nic', network: 'lan', ...nic }] },
    metadata,
  );
const host = { mac: '52:54:00:00:00:0a', ip: '10.0.0.5' };

describe('a Network', () => {
  it.each([
    [
      lan({ ranges: [{ start: '10.0.0.9', end: '10.0.1.9' }] }),
      'ranges[0].end: 10.0.1.9 is outside the subnet 10.0.0.1/24',
    ],
    [lan({ ranges: [{ start: '10.0.0.10', end: '10.0.0.9' }] }), 'ranges[0].end: is before start'],
    [lan({ hosts: [host, { name: 'b', ip: host.ip }] }), 'hosts[1].ip: 10.0.0.5 is claimed twice'],
    [lan({ hosts: [host, { mac: host.mac.toUpperCase(), ip: '10.0.0.6' }] }), 'hosts[1].mac'],
    [lan({ hosts: [{ ip: '10.0.0.5' }] }), 'hosts[0]: needs mac or name'],
    [lan({ hosts: [{ ...host, ip: '10.0.0.255' }] }), 'is the broadcast address'],
    [lan({ hosts: [{ ...host, name: 'a,ignore' }] }), 'hosts[0].name'],
    [lan({}, { mode: 'bridge', bridge: 'br0' }), 'spec.addresses: cannot be used with the mode bridge'],
    [lan({}, { nat: { ipv6: true } }), 'spec.nat: cannot be used with the mode isolated'],
    [manifest('Network', 'lan', { mode: 'nat' }), 'nat needs an entry in addresses'],
    [
      lan({}, { mtu: 1400, xml: '<network><mtu size="9000"/></network>' }),
      'spec.xml: mtu@size clashes with mtu',
    ],
    [lan({}, { mode: 'isolated', xml: '<network><forward/></network>' }), 'forward clashes with mode'],
    [
      lan({}, { xml: '<network><ip address="10.0.0.1" prefix="16"/></network>' }),
      'clashes with the cidr 10.0.0.1/24',
    ],
  ])('is refused: %# $1', (network, problem) => {
    expect(problemsOf(network)).toEqual([expect.stringContaining(problem)]);
  });
});

describe("an interface's ip", () => {
  it.each([
    ['10.0.1.5', 'is outside the subnet of Network/lan (10.0.0.1/24)'],
    ['10.0.0.1', "is the host's own address"],
    ['10.0.0.5', 'is also claimed by Network/lan'],
  ])('cannot be %s', (ip, problem) => {
    expect(problemsOf(lan({ hosts: [host] }), guest('a', { ip }))).toEqual([
      expect.stringContaining(problem),
    ]);
  });

  it('may be used once on each network', () => {
    const other = { namespace: 'other' };
    const ip = '10.0.0.7';
    expect(
      problemsOf(
        lan(),
        guest('a', { ip }),
        { ...lan(), metadata: { name: 'lan', ...other } },
        guest('a', { ip }, other),
      ),
    ).toEqual([]);
    expect(
      problemsOf(lan(), guest('a', { ip }), guest('b', { ip, network: 'default/lan' }, other)),
    ).toHaveLength(2);
  });

  it('is named by file and line where it is claimed twice on a network with no manifest', async () => {
    const project = new Project({ uri: 'memory://' }).write([
      guest('a', { ip: '10.0.0.7' }),
      guest('b', { ip: '10.0.0.7' }),
    ]);
    const { code, output } = await project.run('plan');
    expect(code).toBe(1);
    expect(output).toMatch(
      /all\.yaml:3:\d+: Domain\/b: spec\.interfaces\[0\]\.ip: .*also claimed by Domain\/a/,
    );
  });
});

describe("a filter's rule", () => {
  const drop = { action: 'drop', direction: 'in' };
  it.each([
    [{ protocol: 'tcp' }, 'needs action and direction'],
    [{ ...drop, destinationPort: 22 }, 'destinationPort: needs protocol'],
    [
      { ...drop, protocol: 'icmp', destinationPort: '1-2' },
      'destinationPort: cannot be used with the protocol icmp',
    ],
    [{ ...drop, protocol: 'tcp', destinationPort: '90-80' }, 'must be a port'],
    [{ ...drop, protocol: 'tcp', match: { stat: 'NEW' } }, 'did you mean "state"?'],
    [{ ...drop, protocol: 'tcp', source: '10.0.0.1', except: { srcipaddr: '10.0.0.2' } }, 'is already said'],
    [{ filter: 'other', priority: 1 }, 'priority: cannot be used with filter'],
  ])('is refused: %j', (rule, problem) => {
    expect(problemsOf(manifest('NetworkFilter', 'f', { rules: [rule] }))).toEqual([
      expect.stringContaining(problem),
    ]);
  });
});

it('addresses compare as the numbers that they are', () => {
  const number = (address: string) =>
    address.split('.').reduce((total, part) => total * 256n + BigInt(part), 0n);
  fc.assert(
    fc.property(fc.ipV4(), fc.ipV4(), fc.integer({ min: 0, max: 32 }), (left, right, prefix) => {
      const hostBits = BigInt(32 - prefix);
      expect(subnetHolds(`${left}/${prefix}`, right)).toBe(
        number(left) >> hostBits === number(right) >> hostBits,
      );
      expect(isAfter(left, right)).toBe(number(left) > number(right));
      expect(prefixOf(netmaskOf(prefix))).toBe(prefix);
    }),
    { seed: 1 },
  );
});
