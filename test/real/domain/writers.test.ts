import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { useHost } from '../../lab/use-host.ts';
import { eventually } from '../../support/eventually.ts';
import { manifest, Project, virtloop } from '../../support/virtloop.ts';

const host = useHost();
const vm = (name: string, disk: object, spec: object = {}) =>
  manifest('Domain', name, {
    memory: { size: '64Mi' },
    shutdown: { timeout: '1s', force: true },
    disks: [{ name: 'root', ...disk }],
    ...spec,
  });
const storage = (name: string) => [
  manifest('StoragePool', name, { type: 'dir', path: join(host.dir, name) }),
  manifest('Volume', `${name}-root`, { pool: name, capacity: '8Mi', format: 'raw' }),
];
const running = async (prefix: string) =>
  (await host.virsh('list', '--name')).split('\n').filter((name) => name.startsWith(prefix));
const STOPPED = { state: 'Stopped' };

it('refuses two Domains that are to run on one volume, and lets twins take turns', async () => {
  const project = new Project(host, ['--owner', 'twin']);
  const twins = (a: object, b: object) => [
    ...storage('twin'),
    vm('twin-a', { volume: 'twin-root' }, a),
    vm('twin-b', { path: join(host.dir, 'twin/twin-root') }, b),
  ];
  project.write(twins({}, {}));
  for (const { code, output } of [await virtloop(['validate', project.dir]), await project.run('plan')]) {
    expect(code, output).toBe(1);
    expect(output).toMatch(
      /all\.yaml:5:\d+: Domain\/twin-a: spec\.disks\[0\]\.volume: .* also written by Domain\/twin-b/,
    );
  }
  await project.apply(undefined, { code: 1 });
  expect(await host.virsh('list', '--all', '--name')).toBe('');

  await project.apply(twins({}, STOPPED));
  const run = await host.virsh('domid', 'twin-a');
  for (const a of [{}, { state: 'Manual' }])
    expect((await project.apply(twins(a, {}), { code: 1 })).output).toContain(
      'twin-b is stalled (DiskInUse)',
    );
  expect([await running('twin'), await host.virsh('domid', 'twin-a')]).toEqual([['twin-a'], run]);

  expect((await project.write(twins(STOPPED, {})).run('plan')).code).toBe(0);
  await project.apply();
  expect(await running('twin')).toEqual(['twin-b']);

  // The guest that was there first is still looked after, and its twin does not take its place.
  const watch = project.write(twins({}, {})).start('watch');
  await watch.logged({ object: 'Domain/twin-a', reason: 'DiskInUse' });
  await watch.logged({ level: 'warn', object: 'Domain/twin-b', field: 'spec.disks[0].path' });
  await host.virsh('destroy', 'twin-b');
  await watch.logged({ object: 'Domain/twin-b', action: 'start' });
  expect(await running('twin')).toEqual(['twin-b']);
  await watch.stop('SIGKILL');
  await host.virsh('destroy', 'twin-b');
});

it('starts no guest, and makes no overlay, on a volume that a domain with no manifest writes to', async () => {
  const project = new Project(host, ['--owner', 'hand']);
  await project.apply(storage('hand'));
  await host.virshXml(
    `<domain type='qemu'><name>by-hand</name><memory unit='MiB'>64</memory><os><type>hvm</type></os><devices>
      <disk type='volume'><source pool='hand' volume='hand-root'/><target dev='vda'/></disk></devices></domain>`,
    'define',
  );
  const overlay = manifest('Volume', 'top', { pool: 'hand', backing: 'hand-root' });
  const refused = await project.apply([...storage('hand'), overlay], { code: 1 });
  expect(refused.output).toMatch(
    /Volume\/top is stalled \(DiskInUse\): backing: the domain "by-hand" writes/,
  );
  expect(existsSync(join(host.dir, 'hand/top'))).toBe(false);

  await host.virsh('start', 'by-hand');
  project.write([...storage('hand'), vm('hand-vm', { volume: 'hand-root' })]);
  expect(await project.run('plan')).toMatchObject({
    code: 1,
    output: expect.stringContaining('running domain "by-hand"'),
  });
  const watch = project.start('watch');
  await watch.logged({ object: 'Domain/hand-vm', reason: 'DiskInUse' });
  await host.virsh('destroy by-hand; undefine by-hand');
  await eventually(async () => expect(await running('hand')).toEqual(['hand-vm']));
  await watch.stop('SIGKILL');

  project.write([...storage('hand'), vm('hand-vm', { volume: 'hand-root' }), overlay]);
  expect((await virtloop(['validate', project.dir])).output).toMatch(
    /all\.yaml:7:\d+: Volume\/top: spec\.backing/,
  );
  await project.apply(undefined, { code: 1 });
  expect(existsSync(join(host.dir, 'hand/top'))).toBe(false);

  // Once it is off, the guest may move on to an overlay on its old disk.
  await project.apply([...storage('hand'), vm('hand-vm', { volume: 'hand-root' }, STOPPED)]);
  await project.apply([...storage('hand'), vm('hand-vm', { volume: 'top' }, STOPPED), overlay]);
  expect(await host.virsh('domblklist', 'hand-vm')).toContain('hand/top');
});

it('makes overlays on the disk of a template that is kept stopped, and then does not start it', async () => {
  const project = new Project(host, ['--owner', 'gold']);
  const overlay = manifest('Volume', 'linked', { pool: 'gold', backing: 'gold-root' });
  await project.apply([...storage('gold'), vm('gold-vm', { volume: 'gold-root' }, STOPPED)]);
  await project.apply([...storage('gold'), vm('gold-vm', { volume: 'gold-root' }, STOPPED), overlay]);
  const started = [...storage('gold'), vm('gold-vm', { volume: 'gold-root' }), overlay];
  expect((await project.apply(started, { code: 1 })).output).toContain('would corrupt its overlay');
  expect(await running('gold')).toEqual([]);
});

it("gives no guest another owner's volume to write to, and only warns of one that has it", async () => {
  const [prod, staging] = ['prod', 'staging'].map((owner) => new Project(host, ['--owner', owner]));
  await prod.apply(storage('prod'));
  for (const disk of [
    { volume: 'prod-root' },
    { volume: 'prod/prod-root' },
    { path: join(host.dir, 'prod/prod-root') },
  ]) {
    const { output } = await staging.apply([vm('staging-web', disk)], { code: 1 });
    expect(output).toMatch(/stalled \(Conflict\): disks\[root\]: .* belongs to the owner "prod"/);
  }
  expect(await host.virsh('list', '--all', '--name')).not.toContain('staging');
  await staging.apply([vm('staging-reader', { volume: 'prod-root', readOnly: true }, STOPPED)]);

  const path = await host.write('prod/late', Buffer.alloc(2 ** 20));
  await staging.apply([vm('staging-old', { path })]);
  await prod.apply([...storage('prod'), manifest('Volume', 'late', { pool: 'prod', adopt: true })]);
  await host.virsh('destroy', 'staging-old');
  expect((await staging.apply()).output).toContain('belongs to the owner "prod"');
  expect(await running('staging')).toEqual(['staging-old']);
});
