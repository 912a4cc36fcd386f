import fc from 'fast-check';
import { expect } from 'vitest';
import { createController } from '../../src/controller/controller.ts';
import type { Driver, NetworkSection, Scope } from '../../src/driver/driver.ts';
import { networkKind } from '../../src/resources/network/index.ts';
import { parse } from '../../src/xml/parse.ts';
import { serialize } from '../../src/xml/serialize.ts';
import { findAll, read } from '../../src/xml/tree.ts';

/** Random edits and changes by hand, after which a network that a guest holds must match its last manifest. */

const few = fc.integer({ min: 1, max: 3 });
const some = <T>(entry: fc.Arbitrary<T>, ...keys: Array<keyof T>) =>
  fc.option(
    fc
      .array(entry, { maxLength: 3 })
      .map((all) =>
        all.filter((one, index) =>
          keys.every((key) => all.findIndex((other) => other[key] === one[key]) === index),
        ),
      ),
    { nil: undefined, freq: 4 },
  );
const ip = few.map((last) => `10.9.0.${last + 1}`);
const mac = few.map((last) => `52:54:00:00:00:0${last}`);
const word = fc.constantFrom('a', 'b', 'c');
const range = fc
  .tuple(few, few)
  .map(([start, end]) => ({ start: `10.9.0.${start}0`, end: `10.9.0.1${end}0` }));

const edit = fc.record({
  ranges: some(range, 'start'),
  hosts: some(fc.record({ mac, ip }), 'mac', 'ip'),
  dnsHosts: some(fc.record({ ip, names: fc.uniqueArray(word, { minLength: 1 }) }), 'ip'),
  txt: some(fc.record({ name: word, value: word }), 'name'),
  srv: some(fc.record({ service: word, protocol: fc.constant('tcp'), target: word, port: few }), 'service'),
  portgroups: some(fc.record({ name: word }), 'name'),
  mtu: fc.constantFrom(undefined, undefined, 1400),
});
type Edit = typeof edit extends fc.Arbitrary<infer T> ? T : never;

const entry = (section: NetworkSection, xml: fc.Arbitrary<string>) =>
  fc.record({ section: fc.constant(section), xml });
const byHand = fc.record({
  command: fc.constantFrom('add', 'add', 'delete', 'modify'),
  scopes: fc.constantFrom<Scope[]>(['live'], ['stored'], ['live', 'stored']),
  entry: fc.oneof(
    entry(
      'dhcp-host',
      fc.tuple(mac, ip).map(([key, address]) => `<host mac="${key}" ip="${address}"/>`),
    ),
    entry(
      'dhcp-range',
      range.map(({ start, end }) => `<range start="${start}" end="${end}"/>`),
    ),
    entry(
      'dns-host',
      fc
        .tuple(ip, word)
        .map(([address, name]) => `<host ip="${address}"><hostname>${name}</hostname></host>`),
    ),
    entry(
      'dns-txt',
      fc.tuple(word, word).map(([name, value]) => `<txt name="${name}" value="${value}"/>`),
    ),
    entry(
      'portgroup',
      word.map((name) => `<portgroup name="${name}"/>`),
    ),
  ),
});

export const networkHistory = fc.array(fc.record({ edit, byHand: fc.array(byHand, { maxLength: 4 }) }), {
  minLength: 2,
  maxLength: 4,
});
type History = typeof networkHistory extends fc.Arbitrary<infer T> ? T : never;

async function converge(
  driver: Driver,
  { ranges, hosts, dnsHosts, txt, srv, portgroups, mtu }: Edit,
  dryRun = false,
) {
  const spec = {
    addresses: [{ cidr: '10.9.0.1/24', dhcp: { ranges, hosts } }],
    dns: { hosts: dnsHosts, txt, srv },
    portgroups,
    mtu,
    stp: false,
  };
  const manifest = {
    apiVersion: 'virtloop.dev/v1',
    kind: 'Network',
    metadata: { name: 'model', namespace: 'default' },
    spec,
  };
  const engine = createController({ driver, kinds: [networkKind], owner: 'default', dryRun });
  engine.update({ manifests: [JSON.parse(JSON.stringify(manifest))], problems: [], notes: [], still: true });
  await engine.settled();
  const [report] = engine.reports();
  await engine.stop();
  expect(report.status.conditions.find(({ type }) => type === 'Ready')).toMatchObject({
    status: 'True',
    message: 'the host matches the manifest',
  });
  return report;
}

function listsIn(xml: string) {
  const network = parse(xml);
  const attributes = (path: string) => findAll(network, path).map((node) => node.attributes);
  return {
    ranges: attributes('ip/dhcp/range'),
    hosts: attributes('ip/dhcp/host'),
    dnsHosts: findAll(network, 'dns/host').map((host) => ({
      ...host.attributes,
      names: host.children.map(({ text }) => text),
    })),
    txt: attributes('dns/txt'),
    srv: attributes('dns/srv').map((srv) => ({ ...srv, port: Number(srv.port) })),
    portgroups: attributes('portgroup'),
  };
}

const GUEST = `<domain type="qemu"><name>holder</name><memory unit="MiB">32</memory><os><type>hvm</type></os>
  <devices><interface type="network"><source network="model"/><model type="virtio"/></interface></devices></domain>`;

export async function playNetworkHistory(driver: Driver, history: History) {
  const { networks, domains } = driver;
  await converge(driver, history[0].edit);
  const ref = (await networks.lookup('model'))!;
  const guest = await domains.define(GUEST);
  try {
    await domains.start(guest);
    const port = read(parse(await domains.xml(guest, 'live')), 'devices/interface/source@portid')!;
    for (const { edit: next, byHand: changes } of history) {
      // libvirt refuses many of these, such as deleting what is not there.
      for (const { entry: what, ...how } of changes)
        await networks.update(ref, { ...how, ...what }).catch(() => {});
      const { restartRequired } = await converge(driver, next);
      expect(restartRequired.map(({ field }) => field)).toEqual(
        next.mtu === history[0].edit.mtu ? [] : ['mtu'],
      );
      for (const scope of ['live', 'stored'] as const) {
        const xml = await networks.xml(ref, scope);
        for (const [list, found] of Object.entries(listsIn(xml))) {
          const wanted = next[list as keyof Edit] as object[] | undefined;
          if (wanted)
            expect(new Set<object>(found), `${scope} ${list} in ${serialize(parse(xml), '')}`).toEqual(
              new Set(wanted),
            );
        }
      }
      expect((await converge(driver, next, true)).changes).toEqual([]);
      expect(await networks.hasPort(ref, port)).toBe(true);
    }
  } finally {
    await domains.destroy(guest);
    await domains.undefine(guest);
    await networks.destroy(ref);
    await networks.undefine(ref);
  }
}
