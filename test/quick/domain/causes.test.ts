import { expect, it } from 'vitest';
import { runOnce } from '../../../src/cli/run-once.ts';
import { sourceOf } from '../../support/domain/in-process.ts';
import { memoryVm } from './vm.ts';

/** Each plan is a run of its own, which remembers nothing. */
async function vmWith(first?: object) {
  const vm = await memoryVm(first);
  const settings = { connect: vm.uri, owner: 'default', signal: new AbortController().signal, dryRun: true };
  const causes = async (fields?: object) =>
    (await runOnce(sourceOf(vm.documents(fields)), settings)).changes.map(({ cause }) => cause);
  return {
    ...vm,
    causes,
    powerOff: () => vm.host.setGuestState('vm', { state: 'shutoff', reason: 'shutdown' }),
  };
}

it('tells an edit of state from drift', async () => {
  const { host, ref, apply, causes, powerOff } = await vmWith();
  await apply({ state: 'Stopped' });
  expect(await causes({ state: 'Running' })).toEqual(['edit']);
  await apply({ state: 'Paused' });
  await apply({ state: 'Running', title: 'resumed first' });
  powerOff();
  expect(await causes()).toEqual(['drift']);
  await apply({ state: 'Stopped', title: 'off' });
  await host.direct.domains.start(ref);
  expect(await causes()).toEqual(['drift']);
});

it.each(['Stopped', 'Manual'])('takes Running for an edit after a %s that moved nothing', async (state) => {
  const { apply, causes, powerOff } = await vmWith();
  powerOff();
  expect(await causes({ state })).toEqual(['edit']);
  await apply();
  expect(await causes()).toEqual([]);
  expect(await causes({ state: 'Running' })).toEqual(['edit']);
});

it('takes a crash for drift after a Running that moved nothing', async () => {
  const { host, ref, apply, causes, powerOff } = await vmWith({ state: 'Stopped' });
  await host.direct.domains.start(ref);
  await apply({ state: 'Running' });
  powerOff();
  expect(await causes()).toEqual(['drift']);
});

it('takes a change that only the record shows for an edit', async () => {
  const { causes } = await vmWith({ disks: [{ name: 'a', path: '/images/a' }] });
  expect(await causes({ disks: [{ name: 'b', path: '/images/a' }] })).toEqual(['edit']);
});

it('tells a new password from one that was changed by hand', async () => {
  const { host, ref, apply, causes } = await vmWith({ graphics: { type: 'vnc', password: 'first' } });
  expect(await causes({ graphics: { type: 'vnc', password: 'second' } })).toEqual(['edit']);
  await apply();
  const { domains } = host.direct;
  await domains.define((await domains.xml(ref, 'stored')).replace('"second"', '"third"'));
  expect(await causes()).toEqual(['drift']);
});
