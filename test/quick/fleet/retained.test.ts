import { describe, expect, it } from 'vitest';
import { disk, pool, Rig, using, vm } from './rig.ts';

async function retainedOnB() {
  const rig = new Rig();
  const all = (domain = {}, volume = {}) => [
    ...rig.hosts(),
    pool,
    disk('root', volume),
    vm('web', { ...using('root'), ...domain }),
  ];
  await rig.apply(all({ host: 'b' }));
  await rig.apply([...rig.hosts(), pool], { prune: { maxShare: 1 } });
  expect(await rig.whereIs('web')).toBe('');
  return { rig, all };
}

describe('a Domain whose disk was retained', () => {
  it('is made again on the host that has the disk', async () => {
    const { rig, all } = await retainedOnB();
    expect((await rig.apply(all())).done).toContain('Volume/root adopt b');
    expect(await rig.whereIs('web')).toBe('b*');
  });

  it('gets no blank disk on another host, unless the Volume is to be adopted there', async () => {
    const { rig, all } = await retainedOnB();
    expect((await rig.run(all({ host: 'a' }))).obstacle('Domain/web')?.message).toContain(
      'Volume/root is on b',
    );
    await rig.apply(all({ host: 'a' }, { adopt: true }));
    expect(await rig.whereIs('web')).toBe('a*');
  });
});
