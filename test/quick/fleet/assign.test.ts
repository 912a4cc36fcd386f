import { expect, it } from 'vitest';
import { Catalog } from '../../../src/controller/state/catalog.ts';
import { NO_ASSIGNMENT } from '../../../src/fleet/assign/assignment.ts';
import { assign } from '../../../src/fleet/assign/index.ts';
import { Desired } from '../../../src/fleet/desired/index.ts';
import { load } from '../../../src/index.ts';
import { kinds } from '../../../src/resources/index.ts';
import { manifest } from '../../support/virtloop.ts';
import { disk, pool, using, vm } from './rig.ts';

/** Any later write to the value, however deep, throws. */
function frozen<T>(value: T): T {
  if (typeof value !== 'object' || value === null || Object.isFrozen(value)) return value;
  if (value instanceof Map || value instanceof Set) {
    for (const method of ['set', 'add', 'delete', 'clear'])
      Object.defineProperty(value, method, { value: () => expect.unreachable(`${method} on an input`) });
    for (const item of value.values()) frozen(item);
  }
  for (const item of Object.values(Object.freeze(value))) frozen(item);
  return value;
}

/** Host a runs `web`, whose manifest names b. No host has anything else yet. */
async function snapshot(): Promise<any> {
  const image = { source: { url: 'https://images.example/disk.qcow2' } };
  const state = await load([
    ...['a', 'b'].map((name) => manifest('Host', name, { uri: `memory://${name}` })),
    pool,
    disk('root'),
    disk('spare', image),
    vm('web', { host: 'b', ...using('root') }),
    vm('db'),
    manifest('Snapshot', 'first', { domain: 'db' }),
  ] as any);
  const catalog = new Catalog();
  catalog.update(state);
  const web = { ref: { name: 'web', uuid: '1' }, active: true, running: true, memory: 2 ** 30, vcpus: 1 };
  const hosts = state.manifests
    .filter(({ kind }) => kind === 'Host')
    .map((host) => {
      const domains = host.metadata.name === 'a' ? [{ ...web, key: 'Domain/web' }] : [];
      const contents = {
        domains: new Map(domains.map((domain) => [domain.ref.name, domain])),
        owned: new Map(domains.map((domain) => [domain.key, domain])),
        records: new Map(),
        retained: new Set(),
        serials: new Map(),
      };
      const machine = { memory: 2 ** 36, cpus: 8 };
      const { name } = host.metadata;
      return { name, manifest: host, spec: host.spec, up: true, contents, machine, expected: new Set() };
    });
  return {
    desired: new Desired(catalog, kinds, 'lab'),
    hosts,
    otherShards: [],
    membership: { missing: [], discredited: new Set(), losses: new Map(), lastSeenOn: new Map() },
    jobs: { running: new Map(), targets: new Map(), refusals: new Map(), recovered: new Set() },
    removing: new Map(),
  };
}

const hostsIn = ({ objects }: any) =>
  Object.fromEntries([...objects].map(([key, { hosts }]) => [key, hosts]));

it('gives the same assignment for the same input, and writes to neither argument', async () => {
  const input = frozen(await snapshot());
  const first = frozen(assign(input, frozen(NO_ASSIGNMENT)));
  expect(hostsIn(first)).toEqual({
    'StoragePool/vms': ['a', 'b'],
    'Volume/root': ['a'],
    'Volume/spare': ['a', 'b'],
    'Domain/web': ['a'],
    'Domain/db': ['a'],
    'Snapshot/first': ['a'],
  });
  expect([...first.jobs.values()]).toMatchObject([
    { type: 'migrate', key: 'Domain/web', from: 'a', to: 'b' },
  ]);
  expect([...first.staged]).toEqual(['Volume/spare']);
  expect(assign(input, NO_ASSIGNMENT)).toEqual(first);
  expect(assign(await snapshot(), NO_ASSIGNMENT)).toEqual(first);
  expect(assign(input, first)).toEqual(first);
});

it('gives a workload and its disk to no controller while a job has it', async () => {
  const input = await snapshot();
  const first = assign(input, NO_ASSIGNMENT);
  const next = assign(frozen({ ...input, jobs: { ...input.jobs, running: first.jobs } }), frozen(first));
  expect(hostsIn(next)).toMatchObject({ 'Domain/web': [], 'Volume/root': [] });
  expect([next.objects.get('Domain/web')?.home, next.jobs.size]).toEqual(['a', 0]);
});
