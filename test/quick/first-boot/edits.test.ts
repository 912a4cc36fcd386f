import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { memoryHost } from '../../../src/driver/memory/host.ts';
import { cloudInitContent } from '../../../src/resources/domain/first-boot/content.ts';
import { fileInIso } from '../../../src/resources/domain/first-boot/iso.ts';
import { afterDelivery, afterKeyEdit, keyChanges } from '../../../src/resources/domain/first-boot/keys.ts';
import { isWhole } from '../../../src/resources/domain/first-boot/settings.ts';
import { converge } from '../../support/domain/in-process.ts';
import { publicKey } from '../../support/ssh-key.ts';
import { manifest } from '../../support/virtloop.ts';

let hosts = 0;

/** A running guest with no agent. `edit` gives the effect on each field, what waits for a restart, and the notes. */
async function guest(first: object = {}, domain: object = {}) {
  const name = `seed-edits-${hosts++}`;
  const host = memoryHost(name);
  const apply = (cloudInit: object, more: object = {}) =>
    converge(`memory://${name}`, [
      manifest('StoragePool', 'default', { type: 'dir', path: '/vms' }),
      manifest('Domain', 'web', {
        memory: { size: '1Gi' },
        cpu: { count: 1, max: 2 },
        cloudInit,
        ...domain,
        ...more,
      }),
    ]);
  await apply(first);
  const edit = async (cloudInit: object, more?: object) => {
    const { changes, waiting, status, is } = await apply(cloudInit, more);
    expect(is.Ready, JSON.stringify(status)).toBeDefined();
    const fields = changes.filter(({ action }) => action === 'seed').flatMap(({ fields }) => fields);
    const effects = Object.fromEntries(
      fields.map(({ field, effect }) => [field.replace('cloudInit.', ''), effect]),
    );
    const before = host.changes.length;
    expect((await apply(cloudInit, more)).waiting).toEqual(waiting);
    expect(host.changes.slice(before).filter((call) => !call.startsWith('secrets'))).toEqual([]);
    return { effects, waiting, notes: status.notes ?? [] };
  };
  const powerOff = () => host.setGuestState('web', { state: 'shutoff', reason: 'shutdown' });
  return { edit, powerOff, boots: () => host.guest('web').boots };
}

const SETTLED = { effects: {}, waiting: [], notes: [] };

describe('an edit of cloudInit', () => {
  it.each([
    ['hostname', 'other'],
    ['networkConfig', 'version: 2'],
    ['instanceId', 'two'],
  ])('waits for a restart for %s', async (field, value) => {
    const { edit, powerOff, boots } = await guest();
    const waiting = [`cloudInit.${field}`];
    expect(await edit({ [field]: value })).toEqual({ effects: { [field]: 'restart' }, waiting, notes: [] });
    expect(await edit({ [field]: value }, { title: 'Another edit' })).toMatchObject({ waiting });
    expect(boots()).toBe(1);
    powerOff();
    expect(await edit({ [field]: value })).toEqual(SETTLED);
  });

  it('restarts once where the manifest allows it, and never for what a restart would not bring', async () => {
    const { edit, boots } = await guest({}, { onRestartRequired: 'Restart' });
    await edit({ userData: '#!/bin/sh' });
    expect(boots()).toBe(1);
    expect(await edit({ userData: '#!/bin/sh', hostname: 'other' })).toMatchObject({ waiting: [] });
    expect(boots()).toBe(2);
  });

  it('is cleared by undoing it', async () => {
    const { edit } = await guest();
    await edit({ hostname: 'other', instanceId: 'two', user: 'admin' });
    expect(await edit({})).toMatchObject({ waiting: [], notes: [] });
  });

  it('needs a first boot for the rest, which a new instance id brings', async () => {
    const { edit, powerOff } = await guest();
    const edited = { userData: '#cloud-config\nfqdn: a.b', user: 'admin', hostname: 'other' };
    const notes = [expect.stringMatching(/takes effect only at a first boot. A new cloudInit.instanceId/)];
    expect(await edit(edited)).toEqual({
      effects: { userData: 'first-boot', user: 'first-boot', hostname: 'first-boot' },
      waiting: [],
      notes,
    });
    powerOff();
    expect((await edit(edited)).notes).toEqual(notes);
    const renewed = await edit({ ...edited, instanceId: 'two' });
    expect([renewed.waiting, renewed.notes]).toEqual([['cloudInit.instanceId'], []]);
    powerOff();
    expect(await edit({ ...edited, instanceId: 'two' })).toEqual(SETTLED);
    expect((await edit({ ...edited, instanceId: 'two', user: 'root' })).effects).toEqual({
      user: 'first-boot',
    });
  });

  it('finds a new instance id in metaData', async () => {
    const { edit } = await guest({ metaData: 'instance-id: one' });
    expect((await edit({ metaData: 'instance-id: one\na: b' })).effects).toEqual({ metaData: 'first-boot' });
    expect(await edit({ metaData: 'instance-id: two' })).toMatchObject({
      waiting: ['cloudInit.metaData'],
      notes: [],
    });
  });

  it('leaves nothing to report for a guest that has not booted yet', async () => {
    const { edit } = await guest({}, { state: 'Stopped' });
    const edited = { userData: '#!/bin/sh', sshAuthorizedKeys: [publicKey('a')] };
    expect(await edit(edited)).toEqual({
      ...SETTLED,
      effects: { userData: 'live', sshAuthorizedKeys: 'live' },
    });
    expect(await edit(edited, { state: 'Running' })).toEqual(SETTLED);
    expect((await edit({ ...edited, userData: '#!/bin/bash' })).effects).toEqual({ userData: 'first-boot' });
  });

  it('says that keys need an agent', async () => {
    const { edit } = await guest({ sshAuthorizedKeys: [publicKey('a')] });
    expect(await edit({ sshAuthorizedKeys: [publicKey('b')] })).toEqual({
      effects: { sshAuthorizedKeys: 'first-boot' },
      waiting: [],
      notes: [expect.stringContaining('a removed key still logs in: that needs guestAgent: true')],
    });
  });
});

it('after any edits, delivered or not, a guest ends with the wanted keys and its own', () => {
  const own = [publicKey('own'), '# a comment', ''];
  const line = (name: string) => fc.constantFrom([], [publicKey(name)], [`restrict ${publicKey(name)}`]);
  const keys = fc.tuple(line('a'), line('b'), line('c')).map((lists) => lists.flat());
  fc.assert(
    fc.property(keys, fc.array(fc.tuple(keys, fc.boolean()), { minLength: 1 }), (first, edits) => {
      let [present, seed, memo]: [string[], string[], any] = [[...own, ...first], first, undefined];
      for (const [index, [wanted, isDelivered]] of edits.entries()) {
        [memo, seed] = [afterKeyEdit(memo, seed, wanted, index), wanted];
        if (!isDelivered && index < edits.length - 1) continue;
        const { add, remove } = keyChanges(present, wanted, memo.withdrawn);
        present = [...present, ...add].filter((entry) => !remove.includes(entry));
        memo = afterDelivery(memo);
        expect([...present].sort()).toEqual([...own, ...wanted].sort());
      }
    }),
    { seed: 1, numRuns: 300 },
  );
});

describe('virtloop’s vendor data', () => {
  const web: any = manifest('Domain', 'web', { memory: { size: '1Gi', max: '2Gi' } });
  const spec = { userData: '#!/bin/sh', sshAuthorizedKeys: [publicKey('a')] };
  const { bytes } = cloudInitContent(web, spec, 'the-uuid', true);

  it('leaves the user data alone, and still carries the keys', () => {
    expect(String(fileInIso(bytes, 'user-data'))).toBe('#!/bin/sh');
    expect(String(fileInIso(bytes, 'vendor-data'))).toContain(publicKey('a'));
    expect(cloudInitContent(web, spec, 'the-uuid').changedFields(bytes)).toEqual([]);
  });

  it('is not taken for an edit when it is cut short', () => {
    expect(isWhole(bytes)).toBe(true);
    const end = bytes.findLastIndex(Boolean);
    fc.assert(
      fc.property(
        fc.nat(end - 8),
        (at) => !isWhole(bytes.subarray(0, at)) && !isWhole(Buffer.from(bytes).fill(0, at)),
      ),
      { seed: 1 },
    );
  });
});
