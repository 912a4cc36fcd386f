import { randomUUID } from 'node:crypto';
import { Readable } from 'node:stream';
import { memoryHost } from '../../../src/driver/memory/host.ts';
import { migrator } from '../../../src/resources/domain/migration/index.ts';
import { listRecords } from '../../../src/resources/shared/records/secret-records.ts';
import { converge, sourceOf } from '../../support/domain/in-process.ts';
import { manifest } from '../../support/virtloop.ts';

export const spread = [
  manifest('StoragePool', 'vms', { type: 'dir', path: '/srv/vms' }),
  manifest('Network', 'lan', {
    mode: 'isolated',
    addresses: [
      { cidr: '192.168.77.1/24', dhcp: { ranges: [{ start: '192.168.77.100', end: '192.168.77.199' }] } },
    ],
  }),
  manifest('Volume', 'base', { pool: 'vms', capacity: '1Mi' }),
];

export function cargoOf(spec: object = {}) {
  return [
    manifest('Domain', 'web', {
      memory: { size: '64Mi' },
      autostart: true,
      cloudInit: { userData: '#cloud-config\n' },
      interfaces: [{ name: 'lan', network: 'lan', ip: '192.168.77.10' }],
      disks: ['kept', 'scratch'].map((name) => ({ name, volume: name })),
      ...spec,
    }),
    manifest('Volume', 'kept', { pool: 'vms', capacity: '1Mi', format: 'raw' }),
    manifest('Volume', 'scratch', { pool: 'vms', capacity: '1Mi', format: 'raw', deletionPolicy: 'Delete' }),
  ];
}

/** A simulated host, as the migrator and a test see it. */
export class Side {
  readonly host = memoryHost(randomUUID());
  readonly spec = { uri: `memory://${this.host.name}` };
  readonly driver = this.host.connect();

  constructor(readonly name: string) {}

  async state() {
    const ref = await this.host.direct.domains.lookup('web');
    return ref && (await this.host.direct.domains.state(ref)).state;
  }

  async files() {
    const { pools, volumes } = this.host.direct;
    const all = await volumes.list((await pools.lookup('vms'))!);
    return all.map(({ name }) => name.replace(/^.*-cidata.iso$/, 'seed')).sort();
  }

  async records() {
    const all = await listRecords(this.host.direct as any);
    return all.flatMap(({ id }) => (id.kind === 'StoragePool' ? [] : [`${id.kind}/${id.name}`])).sort();
  }

  async write(name: string, text: string) {
    const { volumes } = this.host.direct;
    const content = [Buffer.from(text), 2 ** 20 - text.length];
    await volumes.upload((await volumes.lookupByPath(`/srv/vms/${name}`))!, Readable.from(content));
  }

  async read(name: string) {
    const { volumes } = this.host.direct;
    const ref = (await volumes.lookupByPath(`/srv/vms/${name}`))!;
    const chunks = await Readable.from(volumes.download(ref, 0, 16)).toArray();
    return Buffer.concat(chunks).toString().replaceAll('\0', '');
  }
}

/** Two hosts, of which `a` has the domain. */
export async function rig(documents = cargoOf()) {
  const [a, b] = [new Side('a'), new Side('b')];
  await Promise.all([converge(a.spec.uri, [...spread, ...documents]), converge(b.spec.uri, spread)]);
  const [domain, ...volumes] = sourceOf(documents).manifests;
  const cargo = { owner: 'default', domain, volumes };
  const context = { signal: new AbortController().signal, progress() {}, timeout: 60_000 };
  const plan = (from: Side, to: Side): Promise<any> => migrator.plan({ ...cargo, from, to });
  return {
    a,
    b,
    plan,
    async move(from: Side, to: Side, settings = {}) {
      const { step, obstacle } = await plan(from, to);
      if (obstacle) throw new Error(obstacle.message);
      await step.run({ ...context, ...settings });
    },
    /** Gives the obstacle that stopped it, if one did. */
    async recover(hosts = [a, b], fenced: string[] = [], settings = {}) {
      for (let round = 0; round < 4; round++) {
        const next: any = await migrator.planRecovery(cargo, hosts, fenced);
        if (!next?.step) return next?.obstacle;
        await next.step.run({ ...context, ...settings });
      }
      throw new Error('the recovery never ends');
    },
    apply: (side: Side, settings = {}) => converge(side.spec.uri, [...spread, ...documents], settings),
    /** As if virtloop were killed after a changing call. Gives the way to start it again, which says if it was. */
    killAfter(isLast: (name: string, count: number) => boolean) {
      let [count, dead] = [0, false];
      for (const { host } of [a, b]) {
        host.intercept = async ({ name, changing }, proceed) => {
          const result = dead ? undefined : await proceed();
          dead ||= changing && isLast(name, ++count);
          if (dead) throw new Error('killed');
          return result;
        };
      }
      return () => {
        for (const { host } of [a, b]) host.intercept = (_, proceed) => proceed();
        return dead;
      };
    },
  };
}
