import { randomUUID } from 'node:crypto';
import { onTestFinished } from 'vitest';
import { createController } from '../../../src/controller/controller.ts';
import { memoryHost } from '../../../src/driver/memory/host.ts';
import { kinds } from '../../../src/resources/index.ts';
import { TestClock } from '../../support/clock.ts';
import { sourceOf } from '../../support/domain/in-process.ts';
import { manifest } from '../../support/virtloop.ts';

const pool = manifest('StoragePool', 'vms', { type: 'dir', path: '/vms' });

export function machine(name: string, domain: object = {}, volume: object = {}, labels = {}) {
  const disks = [{ name: 'root', volume: name }];
  return [
    manifest('Volume', name, { pool: 'vms', capacity: '16Mi', ...volume }),
    manifest('Domain', name, { memory: { size: '64Mi' }, disks, ...domain }, { labels }),
  ];
}

/** The real controller and kinds, on a simulated host and by a clock that moves only when told to. */
export class Rig {
  readonly host = memoryHost(randomUUID());
  readonly clock: TestClock;
  engine: any;

  constructor(time = '2030-01-01T00:00:00Z') {
    this.clock = new TestClock(Date.parse(time));
    onTestFinished(() => this.stop());
  }

  /** Starts a controller if none runs, and waits until it has nothing to do. */
  async watch(documents: object[], options: object = {}) {
    const { clock } = this;
    this.engine ??= createController({
      driver: this.host.connect(),
      kinds,
      owner: 'default',
      continuous: true,
      resyncInterval: 2 ** 40,
      clock,
      ...options,
    });
    this.engine.update(sourceOf([pool, ...documents]));
    await this.engine.settled();
  }

  async stop() {
    await this.engine?.stop();
    this.engine = undefined;
  }

  /** Fires each timer that comes due, and lets its work end before the next. */
  async until(time: string) {
    const { clock } = this;
    for (const end = Date.parse(time); clock.time < end; await this.engine?.settled()) {
      await clock.advance(Math.min(end, ...[...clock.timers].map(({ at }) => at)) - clock.time);
    }
  }

  status(key: string) {
    const { status } = this.engine.reports().find((report) => report.key === key);
    const held = status.conditions.filter((condition) => condition.status === 'True');
    return { ...status, is: Object.fromEntries(held.map((condition) => [condition.type, condition])) };
  }

  async ref(name: string) {
    return (await this.host.direct.domains.lookup(name))!;
  }

  async snapshots(domain: string) {
    return this.host.direct.snapshots.list(await this.ref(domain));
  }

  calls(name: string) {
    return this.host.changes.filter((change) => change === name).length;
  }
}
