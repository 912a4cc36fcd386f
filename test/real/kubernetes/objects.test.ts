import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { useCluster } from '../../lab/cluster.ts';
import { useHost } from '../../lab/use-host.ts';
import { Wire } from '../../lab/wire.ts';
import { expectSoundStatus } from '../../support/conditions.ts';
import { eventually } from '../../support/eventually.ts';
import { manifest, virtloop } from '../../support/virtloop.ts';

const cluster = useCluster();
const host = useHost();

const domain = (name: string, spec: object = {}) =>
  manifest('Domain', name, { memory: { size: '64Mi' }, state: 'Stopped', ...spec });
const defined = async () => (await host.virsh('list', '--all', '--name')).split('\n');
const ready = (name: string) => cluster.condition(`domain/${name}`, 'Ready');
const stalled = (name: string) => cluster.condition(`domain/${name}`, 'Stalled');

describe('the CRDs, with no operator', () => {
  it('explain their fields', async () => {
    await eventually(async () =>
      expect(await cluster.kubectl(['explain', 'domain.spec.cpu.count'])).toContain('How many the guest has'),
    );
  });

  it('take a server-side apply, show a diff, and never make a new object look healthy', async () => {
    await cluster.apply([domain('first')], '--server-side');
    expect((await cluster.get('domain/first')).status).toMatchObject({
      observedGeneration: -1,
      conditions: [{ type: 'Ready', status: 'Unknown' }],
    });
    const edited = JSON.stringify(domain('first', { title: 'edited' }));
    await expect(cluster.kubectl(['diff', '--server-side', '-f', '-'], edited)).rejects.toThrow(
      '+  title: edited',
    );
  });

  it('refuse a misspelt field and a value outside its range', async () => {
    await expect(cluster.apply([domain('bad', { cpus: 2 })])).rejects.toThrow('cpus');
    await expect(cluster.apply([domain('bad', { cpu: { count: 0 } })])).rejects.toThrow('spec.cpu.count');
  });
});

describe('the operator', () => {
  let operator: ReturnType<typeof cluster.operator>;
  beforeAll(() => {
    operator = cluster.operator(host);
  });
  afterAll(() => operator.stop());

  it('stalls what a CRD cannot check, in the words of validate, and puts no finalizer on it', async () => {
    const wrong = domain('wrong', { memory: { size: '512m' }, shutdown: { timeout: 'soon' } });
    await cluster.apply([wrong]);
    const { reason, message } = await stalled('wrong');
    const { output } = await virtloop(['validate', '-'], { input: JSON.stringify(wrong) });
    expect([reason, message.split('\n').length]).toEqual(['Invalid', 2]);
    for (const line of message.split('\n')) expect(output).toContain(line);
    const { metadata, status } = await cluster.get('domain/wrong');
    expectSoundStatus(status);
    expect(metadata.finalizers).toBeUndefined();
    await eventually(async () =>
      expect(await cluster.events('wrong')).toMatchObject([{ type: 'Warning', reason: 'Invalid', message }]),
    );
    expect(await defined()).not.toContain('virtloop_wrong');
  });

  it('stalls a field that the server dropped, and deletes nothing until it is mended', async () => {
    await cluster.apply([domain('typo')]);
    await ready('typo');
    await cluster.apply([domain('typo', { deletionPolcy: 'Retain' })], '--validate=false');
    expect((await stalled('typo')).message).toContain(
      'spec.deletionPolcy: unknown field; did you mean "deletionPolicy"?',
    );
    await cluster.kubectl(['delete', 'domain/typo', '--wait=false']);
    await stalled('typo');
    await cluster.apply([domain('typo', { deletionPolicy: 'Retain' })]);
    await eventually(() => expect(cluster.get('domain/typo')).rejects.toThrow('NotFound'));
    expect(await defined()).toContain('virtloop_typo');
  });

  it('stalls a misspelt field of a server-side apply, where the server does not refuse it', async () => {
    const refusal = await cluster
      .apply([domain('dropped', { cpu: { cont: 2 } })], '--server-side', '--validate=false')
      .then(() => undefined, String);
    expect(refusal ?? (await stalled('dropped')).message).toContain('spec.cpu.cont');
    await cluster.apply([domain('dropped', { cpu: { count: 2 } })], '--server-side');
    await ready('dropped');
  });

  it('stalls only the newcomer of two that clash', async () => {
    await ready('first');
    await cluster.apply([domain('rival', { libvirtName: 'virtloop_first' })]);
    expect((await stalled('rival')).message).toContain('is also claimed by Domain/virtloop/first');
    await cluster.patch('domain/first', { metadata: { labels: { seen: 'again' } } });
    await ready('first');
  });

  it('waits for a Secret, follows it, and never shows it', async () => {
    const secret = (password: string) => ({
      apiVersion: 'v1',
      kind: 'Secret',
      metadata: { name: 'vnc' },
      stringData: { password },
    });
    const passwordFrom = { secretKeyRef: { name: 'vnc', key: 'password' } };
    await cluster.apply([domain('screen', { graphics: { type: 'vnc', passwordFrom } })]);
    await eventually(async () =>
      expect((await cluster.condition('domain/screen', 'Reconciling')).message).toContain(
        'Secret/virtloop/vnc',
      ),
    );
    for (const password of ['hush-one', 'hush-two']) {
      await cluster.apply([secret(password)]);
      await eventually(async () =>
        expect(await host.virsh('dumpxml', 'virtloop_screen', '--security-info')).toContain(
          `passwd='${password}'`,
        ),
      );
    }
    await ready('screen');
    expect(JSON.stringify(await cluster.get('virtloop,events')) + operator.seen.output).not.toContain(
      'hush-',
    );
  });

  it('records a step that keeps failing as one Event with a count', async () => {
    await cluster.apply([domain('failing', { state: 'Running', boot: { kernel: '/no/such/kernel' } })]);
    await eventually(async () => {
      const failures = (await cluster.events('failing')).filter(({ reason }) => reason === 'StartFailed');
      expect(failures).toContainEqual(
        expect.objectContaining({ type: 'Warning', message: expect.stringContaining('/no/such/kernel') }),
      );
      expect(Math.max(...failures.map(({ count }) => count))).toBeGreaterThan(1);
    });
    await cluster.kubectl(['delete', 'domain/failing']);
  });

  it('keeps the finalizer while the host is down, and takes up an object made again under its name', async () => {
    await cluster.apply([domain('again')]);
    await ready('again');
    await host.killDaemon();
    await cluster.kubectl(['delete', 'domain/again', '--wait=false']);
    await eventually(async () =>
      expect((await cluster.condition('domain/again', 'Reconciling')).reason).toBe('HostUnreachable'),
    );
    await cluster.patch('domain/again', { metadata: { finalizers: null } });
    await cluster.apply([domain('again', { title: 'the second' })]);
    await host.startDaemon();
    await ready('again');
    expect(await host.virsh('desc', 'virtloop_again', '--title')).toBe('the second');
  });

  it('writes nothing but the Lease to a converged cluster, and nothing to the host, even after a restart', async () => {
    for (const name of ['first', 'screen']) await ready(name);
    await operator.stop();
    const before = (await cluster.calls()).length;
    const wire = await Wire.to(host);
    const restarted = cluster.operator(wire, ['--resync', '1s']);
    await restarted.logged({ object: 'Domain/virtloop/screen', condition: 'Ready' });
    const writes = async () =>
      (await cluster.calls()).slice(before).filter(({ verb }) => !['get', 'list', 'watch'].includes(verb));
    await eventually(async () => expect((await writes()).length).toBeGreaterThan(1));
    await restarted.stop();
    expect((await writes()).filter(({ resource }) => resource !== 'leases')).toEqual([]);
    expect(wire.changes).toEqual([]);
  });

  it('deletes no machine when its CRD is deleted, and has them back after a new install', async () => {
    await operator.stop();
    await cluster.operator(host).logged({ object: 'Domain/virtloop/first', condition: 'Ready' });
    const before = await defined();
    await cluster.kubectl(['delete', 'crd/domains.virtloop.dev', '--timeout=2m']);
    expect(await defined()).toEqual(before);
    await cluster.install();
    await eventually(() => cluster.apply([domain('first')]));
    await ready('first');
  });

  it('was never refused anything by the roles in manifests/', async () => {
    expect((await cluster.calls()).filter(({ code }) => code === 403)).toEqual([]);
  });
});
