import { describe, expect, it } from 'vitest';
import { OutcomeUnknownError } from '../../../src/driver/errors.ts';
import { derivedUuid } from '../../../src/resources/shared/records/ownership.ts';
import { manifest } from '../../support/virtloop.ts';
import { machine, Rig } from '../snapshots/rig.ts';

const byHand = (devices: string) =>
  `<domain type="qemu"><name>theirs</name><memory>32768</memory><os><type>hvm</type></os><devices>${devices}</devices></domain>`;
const diskAt = (path: string, inner = '') =>
  `<disk type="file"><source file="${path}">${inner}</source><target dev="vda"/></disk>`;

describe('a clone', () => {
  const clone = manifest('Volume', 'copy', { pool: 'vms', source: { volume: 'web' } });
  const stopped = machine('web', { state: 'Stopped' }, { format: 'raw' });

  it('is not made of a volume whose latest data is in the overlay of a snapshot', async () => {
    const rig = new Rig();
    const snapshot = manifest('Snapshot', 'one', { domain: 'web', method: 'External' });
    await rig.watch([...stopped, snapshot], { prune: { maxShare: 1 } });
    await rig.watch([...stopped, snapshot, clone]);
    expect(rig.calls('volumes.upload')).toBe(0);
    expect(rig.status('Volume/copy').is.Stalled.message).toContain('overlay /vms/web.one-vda');
    await rig.watch([...stopped, clone]);
    expect(rig.status('Volume/copy').is.Ready).toBeDefined();
  });

  it('that was cut short is not deleted from under a domain that has been given its file', async () => {
    const rig = new Rig();
    await rig.watch(stopped);
    let killed: Promise<void> | undefined;
    rig.host.intercept = async ({ name }, proceed) => {
      if (!name.startsWith(killed ? 'volumes.' : 'volumes.upload')) return proceed();
      killed ??= rig.stop();
      throw new OutcomeUnknownError('killed');
    };
    await rig.watch([...stopped, clone]);
    await killed;
    rig.host.intercept = (_call, proceed) => proceed();
    const theirs = await rig.host.direct.domains.define(byHand(diskAt('/vms/copy')));

    await rig.watch([...stopped, clone]);
    expect(rig.calls('volumes.delete')).toBe(0);
    expect(rig.status('Volume/copy').is.Stalled.message).toContain('the domain "theirs"');
    await rig.host.direct.domains.undefine(theirs);
    await rig.until('2030-01-01T00:01:00Z');
    expect(rig.status('Volume/copy').is.Ready).toBeDefined();
  });
});

describe('a change from Delete to Retain', () => {
  const other = (state: string) => manifest('StoragePool', 'other', { type: 'dir', path: '/other', state });
  const volume = (spec: object) => manifest('Volume', 'data', { pool: 'other', capacity: '1Mi', ...spec });
  const secret = (spec: object) => manifest('LibvirtSecret', 'key', { value: 'k', ...spec });
  const absent = { value: undefined, valueFrom: { secretKeyRef: { name: 'absent', key: 'k' } } };

  it.each([
    ['a volume whose pool is stopped', volume, 'Stopped', { deletionPolicy: 'Retain' }],
    ['a volume with a refused edit', volume, 'Running', { pool: 'vms' }],
    ['a secret whose value is missing', secret, 'Running', absent],
    ['a secret with a refused edit', secret, 'Running', { usage: { type: 'tls', id: 'a' } }],
  ])('holds for a later prune of %s', async (_, object, state, edit) => {
    const rig = new Rig();
    const left = async () => [
      await rig.host.direct.volumes.lookupByPath('/other/data'),
      await rig.host.direct.secrets.value(derivedUuid('LibvirtSecret/key')),
    ];
    await rig.watch([other('Running'), object({ deletionPolicy: 'Delete' })]);
    const before = await left();
    await rig.watch([other(state), object(edit)]);
    expect(rig.status(`${object({}).kind}/${object({}).metadata.name}`).is.Ready).toBeUndefined();
    await rig.stop();
    await rig.watch([other('Running')]);
    await rig.stop();
    await rig.watch([other('Running')], { prune: { maxShare: 1 } });
    expect(await left()).toEqual(before);
  });
});

describe("a secret's value", () => {
  const uuid = '0a81f5b2-8403-7b23-c8d6-21ccc2f80d6f';
  const key = (spec: object) => manifest('LibvirtSecret', 'key', { uuid, value: 'new', ...spec });
  const encryption = `<encryption format="luks"><secret type="passphrase" uuid="${uuid}"/></encryption>`;

  it.each([
    ['a disk', 'no', diskAt('/elsewhere/safe', encryption)],
    ['a disk', 'yes', diskAt('/elsewhere/safe', encryption)],
    ['a TPM', 'yes', `<tpm><backend type="emulator"><encryption secret="${uuid}"/></backend></tpm>`],
  ])('is not replaced on adoption while it opens %s (private: %s)', async (_, hidden, device) => {
    const rig = new Rig();
    const { secrets, domains } = rig.host.direct;
    await secrets.define(`<secret private="${hidden}"><uuid>${uuid}</uuid></secret>`);
    await secrets.setValue(uuid, Buffer.from('old'));
    await domains.define(byHand(device));
    await rig.watch([key({ adopt: true })]);
    expect(rig.calls('secrets.setValue')).toBe(0);
    expect(rig.status('LibvirtSecret/key').is.Stalled.message).toMatch(/^value cannot.*"theirs"/);
    await rig.watch([key({ adopt: true, value: undefined })]);
    expect(rig.status('LibvirtSecret/key').is.Ready).toBeDefined();
  });

  it('is set in a new private secret for a disk that exists, even at the second try', async () => {
    const rig = new Rig();
    await rig.host.direct.domains.define(byHand(diskAt('/elsewhere/safe', encryption)));
    rig.host.failNext('secrets.setValue', new OutcomeUnknownError('cut'));
    await rig.watch([key({ private: true })]);
    await rig.until('2030-01-01T00:01:00Z');
    expect(rig.status('LibvirtSecret/key').is.Ready).toBeDefined();
    expect(rig.calls('secrets.setValue')).toBe(1);
  });
});
