import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { beforeAll, expect, it, onTestFinished } from 'vitest';
import { connect } from '../../../src/driver/connect.ts';
import { readDomainByName } from '../../../src/resources/host/domains/lookup.ts';
import { writeRecord } from '../../../src/resources/host/domains/record.ts';
import { useHost } from '../../lab/use-host.ts';
import { bootableDisk, bootedFrom } from '../../support/boot-sector.ts';
import { converge } from '../../support/domain/in-process.ts';
import { manifest } from '../../support/virtloop.ts';
import { Machine } from './machine.ts';

const host = useHost();
const NAMES = ['root', 'data', 'logs'];
const disk = (name: string, fields: object = {}) => ({ name, path: join(host.dir, name), ...fields });
beforeAll(() => {
  for (const name of NAMES) writeFileSync(join(host.dir, name), bootableDisk(name));
});

function guest(name: string, fields: object = {}) {
  const log = join(host.dir, `${name}.log`);
  const vm = new Machine(host, name, {
    console: { log },
    shutdown: { timeout: '1ms', force: true },
    ...fields,
  });
  const stop = () => vm.virsh('destroy').catch(() => {});
  onTestFinished(async () => {
    await stop();
    await vm.virsh('undefine');
  });
  /** Boots the definition by hand. */
  const boots = async () => {
    await stop();
    writeFileSync(log, '');
    await vm.virsh('start');
    return bootedFrom(log);
  };
  return { vm, boots, stop };
}

it('boots the same disk after its bus is changed', async () => {
  const { vm, boots } = guest('bus', { onRestartRequired: 'Restart' });
  await vm.apply({ disks: [disk('root', { bus: 'sata' }), disk('data')] });
  const edit = await vm.edit({ disks: [disk('root', { bus: 'virtio' }), disk('data')] });
  expect(edit).toEqual({ 'disks[root]': 'restart' });
  await vm.project.expectConverged();
  expect(await boots()).toBe('root');
});

it('plugs in a disk that libvirt would boot in its place, with no restart', async () => {
  const { vm, boots } = guest('plug', { onRestartRequired: 'Restart', state: 'Stopped' });
  await vm.apply({ disks: [disk('logs'), disk('root')] });
  await vm.apply({ disks: [disk('root')], state: 'Running' });
  const id = await vm.virsh('domid');
  expect(await vm.edit({ disks: [disk('root'), disk('data')] })).toEqual({ 'disks[data]': 'live' });
  expect(await vm.devices('live', 'disk', 'target@dev', 'source@file')).toContain(`vda ${host.dir}/data`);
  expect(await vm.virsh('domid')).toBe(id);
  await vm.project.expectConverged();
  expect(await boots()).toBe('root');
});

it('says that another first disk waits for a restart, and refuses one that was made empty', async () => {
  const { vm, boots } = guest('order');
  await vm.apply({ disks: [disk('root'), disk('data')] });
  expect(await vm.edit({ disks: [disk('data'), disk('root')] }, 3)).toEqual({ 'boot.order': 'restart' });
  expect((await vm.status()).is.RestartRequired).toBeDefined();
  expect(await boots()).toBe('data');

  vm.others = [
    manifest('StoragePool', 'order', { type: 'dir', path: join(host.dir, 'order') }),
    manifest('Volume', 'blank', { pool: 'order', capacity: '1Mi' }),
  ];
  const disks = [{ name: 'blank', volume: 'blank' }, disk('data'), disk('root')];
  const { code, output } = await vm.write({ disks }).run('apply');
  expect([code, output]).toEqual([1, expect.stringContaining('List "data" first')]);
  await vm.apply({ boot: { order: ['data'] } });
  expect(await boots()).toBe('data');
});

it('leaves a guest of an earlier virtloop on the disk that it has always booted', async () => {
  const { vm, boots } = guest('older', { state: 'Manual' });
  await vm.apply({ disks: [disk('root'), disk('data')] });
  const driver = await connect(host.uri);
  onTestFinished(() => driver.close());
  const { ref, record } = (await readDomainByName(driver, 'older'))!;
  await writeRecord(driver, ref, 'stored', { ...record!, bootDisk: undefined });

  expect(await vm.write({ disks: [disk('data'), disk('root')] }).plan()).toEqual([]);
  await vm.apply({ disks: [disk('data'), disk('root', { bus: 'scsi' })] });
  await vm.project.expectConverged();
  expect(await boots()).toBe('root');
});

it('boots the first disk of the list, whatever edits led to it', async () => {
  const { vm, boots, stop } = guest('any', { state: 'Manual' });
  const entry = fc.oneof(
    { weight: 5, arbitrary: fc.tuple(fc.constantFrom(...NAMES), fc.constantFrom('virtio', 'scsi', 'sata')) },
    { weight: 1, arbitrary: fc.constant(['cd', 'sata']) },
  );
  const lists = fc.sample(fc.uniqueArray(entry, { selector: ([name]) => name, minLength: 2 }), {
    seed: 13,
    numRuns: 10,
  });
  for (const list of lists) {
    const disks = list.map(([name, bus]) =>
      name === 'cd' ? { name, bus, device: 'cdrom' } : disk(name, { bus }),
    );
    await stop();
    await converge(host.uri, [manifest('Domain', 'any', { ...vm.spec, disks })]);
    expect(await boots(), JSON.stringify(list)).toBe(list.find(([name]) => name !== 'cd')![0]);
  }
});
