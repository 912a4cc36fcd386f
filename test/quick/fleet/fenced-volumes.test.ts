import { describe, expect, it } from 'vitest';
import { readMembership } from '../../../src/fleet/hosts/membership-record.ts';
import { writeRecord } from '../../../src/resources/shared/records/secret-records.ts';
import { disk, pool, Rig, using, vm } from './rig.ts';

const FENCED = { a: { fenced: true } };
const web = (root: object = {}, host = 'b') => [
  pool,
  disk('root', root),
  vm('web', { host, ...using('root') }),
];
const rootOn = (rig: Rig, name: string) => rig.machine(name).direct.volumes.lookupByPath('/srv/vms/root');

/** `web` ran on a, which is dead. Each run after this is a new process. */
async function afterTheDeath(before: (rig: Rig) => Promise<void> = async () => {}) {
  const rig = new Rig();
  await rig.apply([...rig.hosts(), ...web({}, 'a')]);
  await before(rig);
  rig.machine('a').disconnect();
  return rig;
}

async function expectLost(rig: Rig, manifests: object[], settings = {}) {
  const obstacle = (await rig.run(manifests, settings)).obstacle('Volume/root');
  expect(obstacle).toMatchObject({ stalled: true, reason: 'VolumeLost' });
  expect([await rootOn(rig, 'b'), await rig.whereIs('web')]).toEqual([undefined, 'a*']);
  return obstacle!.message;
}

describe('a Volume that was on a fenced host', () => {
  it('is not made again by a plan, a later run, adopt, or taking the Host away', async () => {
    const rig = await afterTheDeath();
    const message = await expectLost(rig, [...rig.hosts(FENCED), ...web()], { dryRun: true });
    expect(message).toMatch(/was on Host\/a.*take fenced off.*adopt: true.*acceptLoss: loss-/);
    for (const root of [{}, {}, { adopt: true }, { acceptLoss: 'yes' }])
      expect(await expectLost(rig, [...rig.hosts(FENCED), ...web(root)])).toBe(message);
    await expectLost(rig, [rig.host('b'), ...web()]);
  });

  it('is made anew once the loss is accepted, which counts for that one loss', async () => {
    const rig = await afterTheDeath();
    const acceptLoss = (await expectLost(rig, [...rig.hosts(FENCED), ...web()])).split(' ').at(-1);
    await rig.apply([...rig.hosts(FENCED), ...web({ acceptLoss })]);
    expect((await rig.apply([...rig.hosts(FENCED), ...web()])).done).toEqual([]);
    rig.machine('a').reconnect();
    await rig.apply([...rig.hosts(), ...web({ acceptLoss })]);
    expect(await rig.whereIs('web')).toBe('b*');
    rig.machine('b').disconnect();
    const again = await rig.run([...rig.hosts({ b: { fenced: true } }), ...web({ acceptLoss }, 'a')]);
    expect([again.obstacle('Volume/root')?.stalled, await rig.whereIs('web')]).toEqual([true, 'b*']);
  });

  it('is adopted once its image has been put on another host', async () => {
    const rig = await afterTheDeath();
    await expectLost(rig, [...rig.hosts(FENCED), ...web()]);
    const { pools, volumes } = rig.machine('b').direct;
    const xml = '<volume><name>root</name><capacity>1048576</capacity></volume>';
    await volumes.create((await pools.lookup('vms'))!, xml);
    await rig.apply([...rig.hosts(FENCED), ...web({ adopt: true })]);
    expect(await rig.whereIs('web')).toBe('a* b*');
  });

  it('is used again where it is when the host comes back', async () => {
    const rig = await afterTheDeath();
    await expectLost(rig, [...rig.hosts(FENCED), ...web()]);
    rig.machine('a').reconnect();
    expect((await rig.apply([...rig.hosts(), ...web({}, 'a')])).done).toEqual([]);
    expect((await readMembership(rig.machine('b').direct as any, 'lab'))?.lost).toEqual([]);
  });

  it('holds up no Domain that is new', async () => {
    const rig = await afterTheDeath();
    await rig.run([...rig.hosts(FENCED), ...web(), disk('fresh'), vm('db', using('fresh'))]);
    expect(await rig.whereIs('db')).toBe('b*');
  });

  it('is seen to be lost by a watch that saw the host die', async () => {
    const rig = new Rig();
    const watch = rig.watch();
    await watch.give([...rig.hosts(), ...web({}, 'a')]);
    await watch.sees('Domain/web', 'Ready');
    rig.machine('a').disconnect();
    await watch.give([...rig.hosts(FENCED), ...web()]);
    const { message } = await watch.sees('Volume/root', 'Stalled', 'VolumeLost');
    expect(await rootOn(rig, 'b')).toBeUndefined();
    await watch.give([...rig.hosts(FENCED), ...web({ acceptLoss: message.split(' ').at(-1) })]);
    await watch.sees('Volume/root', 'Ready');
  });

  it('is suspected where the hosts have no list yet, and an upgrade writes none', async () => {
    const rig = await afterTheDeath(async (rig) => {
      const drivers = rig.names.map((name) => rig.machine(name).direct as any);
      for (const driver of drivers)
        await writeRecord(driver, {
          ...(await readMembership(driver, 'lab')),
          volumes: undefined,
          lost: undefined,
        } as any);
      await rig.apply([...rig.hosts(), ...web({}, 'a')]);
      for (const driver of drivers) expect(await readMembership(driver, 'lab')).not.toHaveProperty('volumes');
    });
    await expectLost(rig, [...rig.hosts(FENCED), ...web()], { dryRun: true });
    await expectLost(rig, [...rig.hosts(FENCED), ...web()]);
    const later = [disk('fresh'), vm('db', using('fresh'))];
    const message = await expectLost(rig, [...rig.hosts(FENCED), ...web(), ...later]);
    expect([message, await rig.whereIs('db')]).toEqual([expect.stringContaining('may have been'), 'b*']);
    await rig.apply([...rig.hosts(FENCED), ...web({ acceptLoss: message.split(' ').at(-1) })]);
  });
});
