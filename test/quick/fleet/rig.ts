import { expect, onTestFinished } from 'vitest';
import { trueCondition } from '../../../src/api/status.ts';
import { runOnce } from '../../../src/cli/run-once.ts';
import { memoryHost } from '../../../src/driver/memory/host.ts';
import { AutoEngine } from '../../../src/fleet/index.ts';
import { load } from '../../../src/index.ts';
import { kinds } from '../../../src/resources/index.ts';
import { eventually } from '../../support/eventually.ts';
import { manifest } from '../../support/virtloop.ts';

let serial = 0;

export const vm = (name: string, spec: object = {}) =>
  manifest('Domain', name, { memory: { size: '1Gi' }, ...spec });
export const pool = manifest('StoragePool', 'vms', { type: 'dir', path: '/srv/vms' });
export const disk = (name: string, spec: object = {}) =>
  manifest('Volume', name, { pool: 'vms', capacity: '1Mi', ...spec });
export const using = (volume: string) => ({ disks: [{ name: 'root', volume }] });

/** Simulated hosts of 64Gi and 8 CPUs that no other test has. `lone` is the one of `--connect`. */
export class Rig {
  readonly #prefix = `fleet${++serial}`;

  constructor(readonly names = ['a', 'b']) {}

  machine(name: string) {
    return memoryHost(`${this.#prefix}-${name}`);
  }

  /** It keeps its connections, and answers no call. */
  silence(name: string) {
    this.machine(name).intercept = () => new Promise(() => {});
  }

  uri(name: string) {
    return `memory://${this.#prefix}-${name}`;
  }

  host(name: string, spec: object = {}, labels?: object) {
    return manifest('Host', name, { uri: this.uri(name), ...spec }, labels && { labels });
  }

  /** Every Host, with these additions to their specs. */
  hosts(specs: Record<string, object> = {}) {
    return this.names.map((name) => this.host(name, specs[name]));
  }

  async run(manifests: any[], settings: object = {}, state: (loaded: any) => any = (loaded) => loaded) {
    const connect = this.uri('lone');
    const outcome = await runOnce(state(await load(manifests)), { connect, owner: 'lab', ...settings });
    const status = (key: string): any =>
      outcome.items.find(({ kind, metadata }) => `${kind}/${metadata.name}` === key)?.status;
    const obstacle = (key: string) => outcome.obstacles.find(({ object }) => object === key);
    const done = outcome.changes.map(({ object, action, host }) => [object, action, host].join(' ').trim());
    return { ...outcome, status, obstacle, done };
  }

  /** Fails unless it converges. */
  async apply(manifests: any[], settings: object = {}) {
    const outcome = await this.run(manifests, settings);
    expect(outcome.obstacles).toEqual([]);
    return outcome;
  }

  /** The hosts that have the domain, with a `*` on those where it runs. */
  async whereIs(domain: string) {
    const found = [...this.names, 'lone'].map(async (name) => {
      const ref = await this.machine(name).direct.domains.lookup(domain);
      return ref ? [`${name}${ref.active ? '*' : ''}`] : [];
    });
    return (await Promise.all(found)).flat().join(' ');
  }

  watch(settings: object = {}) {
    const options = { connect: this.uri('lone'), owner: 'lab', kinds, continuous: true, ...settings };
    const engine = new AutoEngine(options);
    const events: any[] = [];
    engine.subscribe((event) => events.push(event));
    onTestFinished(() => engine.stop());
    const status = (key: string): any => engine.reports().find((report) => report.key === key)?.status;
    return {
      engine,
      events,
      status,
      give: async (manifests: any[], state: object = {}) =>
        engine.update({ ...(await load(manifests)), ...state }),
      /** Waits for a true condition, and gives it. */
      sees: (key: string, type: any, reason?: string) =>
        eventually(() => {
          const condition = trueCondition(status(key), type);
          expect(condition, JSON.stringify(status(key))).toMatchObject(reason ? { reason } : {});
          expect(condition).toBeDefined();
          return condition!;
        }, 20_000),
    };
  }
}
