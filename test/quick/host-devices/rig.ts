import { expect, onTestFinished } from 'vitest';
import { createController } from '../../../src/controller/controller.ts';
import { MemoryHost } from '../../../src/driver/memory/host.ts';
import { kinds } from '../../../src/resources/index.ts';
import { parse } from '../../../src/xml/parse.ts';
import { findAll, read } from '../../../src/xml/tree.ts';
import { eventually } from '../../support/eventually.ts';
import { manifest } from '../../support/virtloop.ts';

export const vm = (hostDevices: object[] | undefined, more = {}, name = 'vm') =>
  manifest('Domain', name, { memory: { size: '64Mi' }, hostDevices, ...more }, { namespace: 'default' });

/** The real controller on a memory host. It has no periodic pass, so only events can wake it. */
export class Rig {
  readonly host = new MemoryHost();

  constructor(...devices: string[]) {
    for (const xml of devices) this.host.plugDevice(xml);
  }

  watch(manifests: object[], continuous = true) {
    const driver = this.host.connect();
    const engine = createController({ driver, kinds, owner: 'me', continuous, resyncInterval: 2 ** 30 });
    onTestFinished(() => engine.stop());
    engine.update({ manifests, problems: [], notes: [], still: true } as any);
    const status = (name = 'vm'): any => engine.reports().find(({ key }) => key === `Domain/${name}`)?.status;
    /** Such as `Stalled Ambiguous: …`. */
    const says = (name = 'vm') =>
      status(name)
        ?.conditions.filter((condition: any) => condition.status === 'True')
        .map(({ type, reason, message }: any) => (type === 'Ready' ? type : `${type} ${reason}: ${message}`))
        .join(' and ');
    const shows = (device: object) =>
      eventually(() => {
        expect(status().hostDevices).toEqual([device]);
        expect(says()).toBe('Ready');
      }, 20_000);
    return { engine, status, says, shows };
  }

  /** A process of its own, as `virtloop apply` is. `changes` are its changing calls on domains. */
  async apply(...manifests: object[]) {
    const run = this.watch(manifests, false);
    this.host.changes.length = 0;
    await run.engine.settled();
    await run.engine.stop();
    return { ...run, changes: this.host.changes.filter((call) => call.startsWith('domains.')) };
  }

  async ref(name = 'vm') {
    return (await this.host.direct.domains.lookup(name))!;
  }

  /** Each `<hostdev>`, as its type and what its source says. */
  async devices(scope: 'live' | 'stored', name = 'vm') {
    const document = parse(await this.host.direct.domains.xml(await this.ref(name), scope));
    const parts = ['domain', 'bus', 'slot', 'function', 'device', 'uuid'].map(
      (key) => `source/address@${key}`,
    );
    return findAll(document, 'devices/hostdev').map((device) =>
      ['@type', 'source/product@id', ...parts, 'source@missing']
        .flatMap((at) => read(device, at) ?? [])
        .join(' '),
    );
  }
}
