import { randomUUID } from 'node:crypto';
import { inspect } from 'node:util';
import { expect, it, onTestFinished } from 'vitest';
import type { Kind } from '../../src/controller/contract.ts';
import { createController } from '../../src/controller/controller.ts';
import { memoryHost } from '../../src/driver/memory/host.ts';
import { kinds } from '../../src/resources/index.ts';
import { TestClock } from '../support/clock.ts';
import { sourceOf } from '../support/domain/in-process.ts';
import { manifest } from '../support/virtloop.ts';

function frozen<T>(value: T): T {
  if (typeof value !== 'object' || value === null || Object.isFrozen(value) || ArrayBuffer.isView(value))
    return value;
  Object.freeze(value);
  for (const inner of value instanceof Map ? value.values() : Object.values(value)) frozen(inner);
  return value;
}

/** Unlike freezing, this also shows a write to a Map or a Set. */
const print = (value: unknown) => inspect(value, { depth: null, maxArrayLength: null });

it('plans every kind twice alike, on a frozen context and observation, and changes neither', async () => {
  const faults: string[] = [];
  const planned = new Set<string>();
  const checked = (kind: Kind): Kind => ({
    ...kind,
    plan(object, observed, context) {
      const { owner, host, now, dryRun, scratch, isLeaving } = context;
      const still = frozen({ owner, host, now, dryRun, isLeaving, scratch: structuredClone(scratch) });
      const before = print([object, observed, still]);
      try {
        const plans = [1, 2].map(() => kind.plan(frozen(object), frozen(observed), still));
        if (print(plans[0]) !== print(plans[1]))
          faults.push(`${kind.kind} plans differently the second time`);
        for (const { action } of plans[0]!.steps) planned.add(`${kind.kind} ${action}`);
        planned.add(kind.kind);
      } catch (error) {
        faults.push(`${kind.kind}: ${(error as Error).stack}`);
      }
      if (print([object, observed, still]) !== before) faults.push(`${kind.kind} changed what it was given`);
      return kind.plan(object, observed, context);
    },
  });
  const host = memoryHost(randomUUID());
  const clock = new TestClock(Date.parse('2030-01-01T00:00:00Z'));
  const engine = createController({
    driver: host.connect(),
    kinds: kinds.map(checked),
    owner: 'default',
    continuous: true,
    resyncInterval: 2 ** 40,
    clock,
  });
  onTestFinished(() => engine.stop());
  const apply = async (domain: object = {}, more: object[] = []) => {
    const documents = [
      manifest('LibvirtSecret', 'key', { value: 'sesame' }),
      manifest('StoragePool', 'vms', { type: 'dir', path: '/vms' }),
      manifest('Volume', 'root', { pool: 'vms', capacity: '16Mi' }),
      manifest('Network', 'lan', { mode: 'isolated' }),
      manifest('NetworkFilter', 'open', {}),
      manifest('Domain', 'vm', {
        memory: { size: '64Mi' },
        disks: [{ name: 'root', volume: 'root' }],
        interfaces: [{ name: 'eth0', network: 'lan' }],
        ...domain,
      }),
    ];
    engine.update(sourceOf([...documents, ...more]));
    await engine.settled();
  };

  await apply();
  for (const state of ['Paused', 'Saved', 'Stopped', 'Running']) await apply({ state });
  await apply({ interfaces: [] });
  await apply({ onRestartRequired: 'Restart', video: 'vga' });
  host.setGuestState('vm', { state: 'crashed', reason: 'panicked' });
  await apply();
  // A Domain that is held has a plan of its own.
  await apply({ state: 'Paused', disks: [{ name: 'root', volume: 'missing' }] });
  const snapshots = [
    manifest('Snapshot', 'one', { domain: 'vm' }),
    manifest('SnapshotSchedule', 'often', { domain: 'vm', schedule: '* * * * *' }),
  ];
  await apply({}, snapshots);
  await clock.advance(60_000);
  await apply({}, [...snapshots, manifest('SnapshotRestore', 'undo', { snapshot: 'one' })]);

  expect(faults).toEqual([]);
  const actions = ['create', 'update', 'start', 'pause', 'save', 'stop', 'restart'];
  expect([...planned]).toEqual(
    expect.arrayContaining([
      ...kinds.map(({ kind }) => kind),
      ...actions.map((action) => `Domain ${action}`),
    ]),
  );
  expect(await host.direct.snapshots.list((await host.direct.domains.lookup('vm'))!)).toHaveLength(2);
});
