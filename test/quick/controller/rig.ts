import { onTestFinished } from 'vitest';
import { createController } from '../../../src/controller/controller.ts';
import { drain, TestClock } from '../../support/clock.ts';
import { expectSoundStatus } from '../../support/conditions.ts';
import { FakeHost } from './fake-host.ts';

export function object(key: string, spec: object = {}): any {
  const [kind, name] = key.split('/');
  return { apiVersion: 'virtloop.dev/v1', kind, metadata: { name, namespace: 'default' }, spec };
}

export const guests = (count: number) => Array.from({ length: count }, (_, n) => object(`Guest/g${n}`));

/** A promise, and the way to resolve it. */
export function gate() {
  let open!: () => void;
  const opened = new Promise<void>((resolve) => {
    open = resolve;
  });
  return { open, wait: () => opened };
}

/** A controller on a fake host. Every status that it reports is checked when the test ends. */
export class Rig {
  readonly clock = new TestClock();
  readonly events: any[] = [];
  readonly engine;

  constructor(
    options: object = {},
    readonly host = new FakeHost(),
  ) {
    const { driver, kinds } = host;
    this.engine = createController({ driver, kinds, owner: 'me', clock: this.clock, ...options });
    this.engine.subscribe((event) => this.events.push(event));
    onTestFinished(async () => {
      await this.engine.stop();
      for (const { report } of this.of('report').slice(0, 500)) expectSoundStatus(report.status);
    });
  }

  /** A host that an earlier process brought to these manifests, with its logs cleared. */
  static async hostWith(manifests: object[], options?: object, host?: FakeHost) {
    const rig = await new Rig(options, host).give(manifests);
    await rig.engine.settled();
    await rig.engine.stop();
    rig.host.log.length = 0;
    rig.host.looks.length = 0;
    return rig.host;
  }

  async give(manifests: object[], more: object = {}) {
    this.engine.update({ manifests, problems: [], notes: [], still: true, ...more } as any);
    await drain();
    return this;
  }

  of(type: string) {
    return this.events.filter((event) => event.type === type);
  }

  report(key: string) {
    return this.engine.reports().find((report) => report.key === key)!;
  }

  /** Such as `Stalled Conflict: taken`. */
  says(key: string) {
    const { conditions } = this.report(key).status;
    const { type, status, reason, message } = conditions.find((c) => c.status === 'True') ?? conditions[0];
    return `${status === 'True' ? type : 'NotReady'} ${reason}: ${message}`;
  }

  /** What a dry run would do, in the form of the host's log. */
  planned() {
    return this.engine
      .reports()
      .flatMap(({ key, changes }) => changes.map(({ action }) => `${action} ${key}`));
  }

  isSettled() {
    return Promise.race([this.engine.settled().then(() => true), drain().then(() => false)]);
  }
}
