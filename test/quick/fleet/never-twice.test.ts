import { describe, expect, it } from 'vitest';
import { eventually } from '../../support/eventually.ts';
import { manifest } from '../../support/virtloop.ts';
import { disk, pool, Rig, using, vm } from './rig.ts';

const broken = { problems: [{ where: 'hosts.yaml:1:1', message: 'is not YAML' }] };

async function withWebOnB(names?: string[]) {
  const rig = new Rig(names);
  await rig.apply([...rig.hosts(), vm('web', { host: 'b' })]);
  return rig;
}

describe('with a host down at the start', () => {
  it('makes no Domain that it may have, prunes nothing of it, and goes on with the others', async () => {
    const rig = await withWebOnB();
    await rig.apply([...rig.hosts(), vm('web'), vm('db', { host: 'a' })]);
    rig.machine('a').setGuestState('db', { state: 'shutoff', reason: 'destroyed' });
    rig.machine('b').disconnect();
    const lan = manifest('Network', 'lan', { mode: 'isolated' });
    for (const web of [vm('web'), vm('web', { host: 'a' })]) {
      const { status } = await rig.run([...rig.hosts(), lan, web, vm('db', { host: 'a' })], { prune: {} });
      expect(status('Domain/web').conditions[0]).toMatchObject({
        status: 'Unknown',
        reason: 'HostUnreachable',
      });
      expect(status('Network/lan').hosts).toMatchObject([{ ready: 'True' }, { ready: 'Unknown' }]);
      expect([await rig.whereIs('web'), await rig.whereIs('db')]).toEqual(['b*', 'a*']);
    }
  });

  it('is not fooled by the loss of its manifest, or by a URI that leads to another machine', async () => {
    const rig = await withWebOnB(['a', 'b', 'c']);
    for (const hosts of [[rig.host('a')], [rig.host('a'), rig.host('b', { uri: rig.uri('c') })]])
      expect((await rig.run([...hosts, vm('web')])).obstacle('Domain/web')?.reason).toBe('HostMissing');
    const alone = await rig.run([vm('web')], { connect: rig.uri('a') });
    expect(alone.obstacle('Domain/web')?.reason).toBe('PartOfFleet');
    expect(await rig.whereIs('web')).toBe('b*');
  });

  it('lets a Host be renamed, and an empty one be removed', async () => {
    const rig = await withWebOnB(['a', 'b', 'c']);
    const renamed = manifest('Host', 'z', { uri: rig.uri('b') });
    const { status } = await rig.apply([rig.host('a'), renamed, vm('web'), vm('db')]);
    expect([status('Domain/web').host, status('Domain/db').host]).toEqual(['z', 'a']);
  });
});

describe('a fenced host', () => {
  it.each([true, false])('loses its copy when it comes back (still fenced: %s)', async (fenced) => {
    const rig = new Rig();
    const rest = [pool, disk('root'), vm('web', using('root'))];
    await rig.apply([...rig.hosts(), ...rest]);
    rig.machine('a').disconnect();
    const { obstacle } = await rig.run([...rig.hosts({ a: { fenced: true } }), ...rest]);
    rest[1] = disk('root', { acceptLoss: obstacle('Volume/root')?.message.split(' ').at(-1) });
    await rig.apply([...rig.hosts({ a: { fenced: true } }), ...rest]);
    expect(await rig.whereIs('web')).toBe('a* b*');
    rig.machine('a').reconnect();
    const { done } = await rig.apply([...rig.hosts({ a: { fenced } }), ...rest]);
    expect(done).toEqual(['Domain/web evict']);
    expect(await rig.whereIs('web')).toBe('b*');
    const { pools, volumes } = rig.machine('a').direct;
    expect(await volumes.lookup((await pools.lookup('vms'))!, 'root')).toBeDefined();
    expect(rig.machine('b').guest('web').boots).toBe(1);
  });

  it('keeps its Domains while it answers', async () => {
    const rig = await withWebOnB();
    const { obstacle } = await rig.run([...rig.hosts({ b: { fenced: true } }), vm('web', { host: 'a' })]);
    expect(obstacle('Domain/web')?.reason).toBe('FencedHostAnswers');
    expect(await rig.whereIs('web')).toBe('b*');
  });
});

describe('while it watches', () => {
  it('places new Domains beside a host that it saw go down, and none of those that the host had', async () => {
    const rig = await withWebOnB();
    const watch = rig.watch();
    await watch.give([...rig.hosts(), vm('web')]);
    await watch.sees('Domain/web', 'Ready');
    rig.machine('b').disconnect();
    await watch.give([...rig.hosts(), vm('web', { host: 'a' }), vm('db')]);
    await watch.sees('Domain/db', 'Ready');
    await watch.sees('Domain/web', 'Reconciling', 'HostUnreachable');
    expect(await rig.whereIs('web')).toBe('b*');
  });

  it('does not make again a domain that was moved by hand', async () => {
    const rig = await withWebOnB();
    const watch = rig.watch();
    await watch.give([...rig.hosts(), vm('web')]);
    await watch.sees('Domain/web', 'Ready');
    const [a, b] = [rig.machine('a').direct.domains, rig.machine('b').direct.domains];
    const ref = (await b.lookup('web'))!;
    await a.start(await a.define(await b.xml(ref, 'stored')));
    await b.undefine(ref);
    await b.destroy(ref);
    await eventually(() => expect(watch.status('Domain/web')).toMatchObject({ host: 'a', state: 'Running' }));
    expect(await rig.whereIs('web')).toBe('a*');
    expect(rig.machine('b').changes.filter((name) => name === 'domains.start')).toHaveLength(1);
  });

  it.each([
    ['down', (rig: Rig) => rig.machine('a').disconnect()],
    ['silent', (rig: Rig) => rig.silence('a')],
  ])('does not make again a domain that may have been moved to a host that is %s', async (_, lose) => {
    const rig = await withWebOnB();
    const watch = rig.watch();
    await watch.give([...rig.hosts(), vm('web')]);
    await watch.engine.settled();
    lose(rig);
    const [a, b] = [rig.machine('a').direct.domains, rig.machine('b').direct.domains];
    const ref = (await b.lookup('web'))!;
    await a.start(await a.define(await b.xml(ref, 'stored')));
    await b.undefine(ref);
    await b.destroy(ref);
    await watch.sees('Domain/web', 'Reconciling', 'HostUnreachable');
    expect(await rig.whereIs('web')).toBe('a*');
  });

  it('touches neither of two copies that nothing tells apart', async () => {
    const rig = await withWebOnB();
    const [a, b] = [rig.machine('a').direct.domains, rig.machine('b').direct.domains];
    await a.define(await b.xml((await b.lookup('web'))!, 'stored'));
    const { obstacle } = await rig.run([...rig.hosts(), vm('web')], { prune: {} });
    expect(obstacle('Domain/web')?.reason).toBe('Duplicate');
    expect(await rig.whereIs('web')).toBe('a b*');
  });

  it('goes on with a host that is slow to answer', async () => {
    const rig = new Rig();
    const watch = rig.watch();
    await watch.give(rig.hosts());
    await watch.engine.settled();
    rig.silence('b');
    await watch.give([...rig.hosts(), vm('web', { host: 'a' })]);
    await watch.sees('Domain/web', 'Ready');
    expect(await rig.whereIs('web')).toBe('a*');
  });

  it('sends nothing to the --connect host when the file of Hosts is broken, or goes', async () => {
    const rig = new Rig();
    const watch = rig.watch();
    await watch.give([vm('web')], broken);
    await watch.sees('Domain/web', 'Reconciling', 'DependencyNotReady');
    await watch.give([...rig.hosts(), vm('web')]);
    await watch.sees('Domain/web', 'Ready');
    await watch.give([vm('web'), vm('db')], broken);
    await watch.sees('Domain/db', 'Ready');
    await watch.give([vm('web'), vm('db')]);
    await watch.sees('Domain/web', 'Reconciling', 'HostMissing');
    expect(rig.machine('lone').changes).toEqual([]);
  });

  it('does not make again what it made on the --connect host before there were Hosts', async () => {
    const rig = new Rig();
    const watch = rig.watch();
    await watch.give([vm('web')]);
    await watch.sees('Domain/web', 'Ready');
    await watch.give([rig.host('a'), vm('web')]);
    await watch.sees('Domain/web', 'Reconciling', 'HostMissing');
    await watch.give([rig.host('a'), rig.host('lone'), vm('web'), vm('db')]);
    await watch.sees('Domain/db', 'Ready');
    expect(await rig.whereIs('web')).toBe('lone*');
  });
});

it('keeps a Domain that names a Host from the --connect host', async () => {
  const rig = new Rig();
  expect((await rig.run([vm('web', { host: 'a' })])).obstacle('Domain/web')?.reason).toBe('NoSuchHost');
  expect(await rig.whereIs('web')).toBe('');
});

it('lets one process at a time make Domains, whichever hosts they are for', async () => {
  const rig = new Rig();
  const watch = rig.watch();
  await watch.give([...rig.hosts(), vm('web', { host: 'a' })]);
  await watch.sees('Domain/web', 'Ready');
  const { obstacle } = await rig.run([...rig.hosts(), vm('db', { host: 'b' })]);
  expect(obstacle('Domain/db')?.reason).toBe('Locked');
  expect(await rig.whereIs('db')).toBe('');
});
