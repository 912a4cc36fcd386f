import { expect, it } from 'vitest';
import { Rig, vm } from './rig.ts';

const sealed = { tpm: {}, disks: [{ name: 'root', path: '/shared/web.img' }] };

it('makes a deleted Domain again on the host that kept its TPM state', async () => {
  const rig = new Rig();
  await rig.apply([...rig.hosts(), vm('web', { ...sealed, host: 'b' })]);
  await rig.apply(rig.hosts(), { prune: { allowEmpty: true, maxShare: 1 } });
  const elsewhere = await rig.run([...rig.hosts(), vm('web', { ...sealed, host: 'a' })]);
  expect(elsewhere.obstacle('Domain/web')?.message).toContain('TPM state are kept on b');
  await rig.apply([...rig.hosts(), vm('web', sealed)]);
  expect(await rig.whereIs('web')).toBe('b*');
});

it('warns that a Domain which is made anew after a fence starts with a new TPM', async () => {
  const rig = new Rig();
  await rig.apply([...rig.hosts(), vm('web', { ...sealed, host: 'b' })]);
  rig.machine('b').disconnect();
  const outcome = await rig.run([...rig.hosts({ b: { fenced: true } }), vm('web', sealed)]);
  expect(JSON.stringify(outcome.changes)).toContain('starts with new TPM state');
});
