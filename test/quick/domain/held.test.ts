import { expect, it, onTestFinished } from 'vitest';
import { createController } from '../../../src/controller/controller.ts';
import { ErrorCode, LibvirtError } from '../../../src/driver/errors.ts';
import { kinds } from '../../../src/resources/index.ts';
import { sourceOf } from '../../support/domain/in-process.ts';
import { eventually } from '../../support/eventually.ts';
import { memoryVm } from './vm.ts';

const OBSTACLES = {
  'a Secret': { graphics: { type: 'vnc', passwordFrom: { secretKeyRef: { name: 'gone', key: 'vnc' } } } },
  'a Volume': { disks: [{ name: 'data', volume: 'gone' }] },
  'a Network': { interfaces: [{ name: 'wan', network: 'gone' }] },
};

it.each(Object.entries(OBSTACLES))('looks after power while %s is missing', async (_, edit) => {
  const { host, guest, apply } = await memoryVm();
  host.setGuestState('vm', { state: 'shutoff', reason: 'crashed' });
  const { is, status } = await apply(edit);
  expect([status.state, guest.boots, is.Reconciling.reason]).toEqual(['Running', 2, 'DependencyMissing']);
  expect((await apply({ state: 'Stopped' })).status.state).toBe('Stopped');
  // It was stopped on purpose, so its next boot is to have the edit.
  expect((await apply({ state: 'Running' })).status.state).toBe('Stopped');
});

it('starts a crashed guest again while libvirt rejects an edit', async () => {
  const { host, guest, documents } = await memoryVm();
  for (let times = 0; times < 10; times++)
    host.failNext('domains.define', new LibvirtError(ErrorCode.configUnsupported, 'no'));
  host.setGuestState('vm', { state: 'shutoff', reason: 'crashed' });
  const engine = createController({ driver: host.connect(), kinds, owner: 'default', continuous: true });
  onTestFinished(() => engine.stop());
  engine.update(sourceOf(documents({ machine: 'pc' })));
  await eventually(() => expect(guest.state.state).toBe('running'));
  expect(host.changes.filter((name) => name === 'domains.define').length).toBeLessThan(5);
});

it.each(['noSupport', 'system'] as const)(
  'takes a disk by path where the host has no storage daemon (%s)',
  async (code) => {
    const { host, apply } = await memoryVm({ state: 'Stopped' });
    host.intercept = async ({ name }, proceed) => {
      if (name.startsWith('volumes.')) throw new LibvirtError(ErrorCode[code], 'no storage driver');
      return proceed();
    };
    const { is } = await apply({ disks: [{ name: 'data', path: '/srv/data.qcow2' }] });
    expect(is.Ready).toBeDefined();
  },
);
