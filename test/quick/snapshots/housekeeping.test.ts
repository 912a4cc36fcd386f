import { describe, expect, it } from 'vitest';
import { manifest } from '../../support/virtloop.ts';
import { machine, Rig } from './rig.ts';

describe('snapshots before restarts', () => {
  const restarting = { onRestartRequired: 'Restart', snapshotBeforeRestart: true };
  let edits = 0;
  const restart = async (rig: Rig, times: number, spec: object = {}) => {
    for (let done = 0; done < times; done++) {
      await rig.clock.advance(120_000);
      await rig.watch(
        machine('web', { ...restarting, ...spec, boot: { kernel: '/k', cmdline: `${++edits}` } }),
      );
    }
    return rig.snapshots('web');
  };

  it('are the latest five, or as many as the manifest says', async () => {
    const rig = new Rig();
    const five = await restart(rig, 6);
    expect(five).toHaveLength(5);
    const later = await restart(rig, 2);
    expect([later.length, later.slice(0, 3)]).toEqual([5, five.slice(2)]);
    const boot = { kernel: '/k', cmdline: `${edits}` };
    await rig.watch(machine('web', { ...restarting, boot, keepRestartSnapshots: 2 }));
    expect(await rig.snapshots('web')).toEqual(later.slice(3));
  });

  it('that were taken with no limit stay until the manifest gives one', async () => {
    const rig = new Rig();
    const old = await restart(rig, 4);
    const { snapshots } = rig.host.direct;
    const ref = await rig.ref('web');
    for (const name of old) {
      const xml = (await snapshots.xml(ref, name))!;
      await snapshots.amend(ref, xml.replace(/,("|&quot;)expires\1:true/, ''));
    }
    const all = await restart(rig, 6);
    expect([all.length, all.slice(0, 3)]).toEqual([8, old]);
    expect(await restart(rig, 1, { keepRestartSnapshots: 1 })).toHaveLength(1);
  });
});

it('deletes the overlay that an external revert puts on a CD, once the drive has its image again', async () => {
  const rig = new Rig();
  rig.host.setLibvirtVersion(10_000_000);
  const disks = [
    { name: 'root', volume: 'web' },
    { name: 'cd', volume: 'tools.iso', device: 'cdrom' },
  ];
  const objects = [
    manifest('Volume', 'tools.iso', { pool: 'vms', capacity: '1Mi', format: 'raw' }),
    ...machine('web', { disks }),
    manifest('Snapshot', 'good', { domain: 'web', method: 'External' }),
  ];
  await rig.watch(objects);
  const { pools, volumes, domains } = rig.host.direct;
  const files = async () => (await volumes.list((await pools.lookup('vms'))!)).map(({ name }) => name);
  const before = await files();
  await rig.watch([...objects, manifest('SnapshotRestore', 'back', { snapshot: 'good' })]);
  expect(rig.status('SnapshotRestore/back').state).toBe('Restored');
  expect(await domains.xml(await rig.ref('web'), 'live')).not.toMatch(/tools\.\d/);
  expect([rig.calls('volumes.delete'), await files()]).toEqual([1, before]);
  expect(rig.status('Domain/web').is.Ready).toBeDefined();
});
