import { readFileSync } from 'node:fs';
import { beforeAll, expect, it } from 'vitest';
import { Guest } from '../lab/guest.ts';
import { useHost } from '../lab/use-host.ts';
import { LabUser } from '../lab/user.ts';
import { eventually } from '../support/eventually.ts';
import { manifest, Project } from '../support/virtloop.ts';

const host = useHost({ stock: true });
let user: LabUser;
beforeAll(async () => {
  user = await LabUser.add(host);
});

it('tells someone outside the libvirt group to join it', async () => {
  const outsider = await LabUser.add(host, { name: 'outsider', groups: [] });
  const { code, output } = await outsider.virtloop('doctor');
  expect(output).toMatch(/polkit did not let this user in.*Join the libvirt group/s);
  expect(code).not.toBe(0);
});

const fieldsOf = (changes: any[]) => changes.flatMap(({ fields }) => fields.map(({ field }: any) => field));
const onDefault = { memory: { size: '64Mi' }, interfaces: [{ name: 'lan', network: 'default' }] };

it('starts the stopped network `default` for a guest, and neither owns nor changes it', async () => {
  const guest = new Guest(host, 'web');
  const project = new Project(user);
  const definition = () => host.virsh('net-dumpxml', '--inactive', 'default');
  const before = await definition();
  expect((await user.virtloop('doctor')).output).toMatch(/warn +network +the network "default" is stopped/);

  const idle = manifest('Domain', 'idle', { ...onDefault, state: 'Stopped' });
  await project.apply([idle]);
  expect(await host.virsh('net-list', '--inactive', '--name')).toBe('default');

  const planned = await project.plan([
    idle,
    manifest('StoragePool', 'vms', { type: 'dir', path: '/var/lib/libvirt/images/vms' }),
    manifest('Volume', 'root', { pool: 'vms', capacity: '8Mi' }),
    manifest('Domain', 'web', { ...onDefault, ...guest.spec(), disks: [{ name: 'root', volume: 'root' }] }),
  ]);
  expect(fieldsOf(planned)).toContain('network "default"');
  expect((await project.status('Domain', 'web')).is.Reconciling.message).toContain('network "default"');
  await project.apply();
  const { boot } = await guest.reports({ disks: { vda: 8192 } });
  expect(await guest.shell('echo hello')).toBe('hello');
  expect(await host.exec(['ps', '-C', 'qemu-system-x86_64', '-o', 'user:20='])).toBe('libvirt-qemu');
  await project.expectConverged();
  expect((await user.virtloop('doctor')).output).not.toContain('is stopped');

  await host.virsh('net-destroy', 'default');
  expect((await user.virtloop('restart', 'web')).output).toContain('the network "default" is not running');
  expect((await project.plan()).map(({ action }) => action)).toEqual(['start', 'reconnect']);
  await project.apply();
  expect(await host.exec(['ls', '/sys/class/net/virbr0/brif'])).toMatch(/^vnet/);
  expect(guest.report().boot).toBe(boot);

  project.write([manifest('Snapshot', 'before', { domain: 'web' })], 'snapshot.yaml');
  await project.apply();
  await host.virsh('destroy', 'web');
  await host.virsh('net-destroy', 'default');
  // Applied alone, so that the Domain's own plan does not start the network first.
  const restore = new Project(user);
  await restore.apply([manifest('SnapshotRestore', 'back', { snapshot: 'before', domain: 'web' })]);
  expect(await guest.shell('cat /proc/sys/kernel/random/boot_id')).toContain(boot);
  await host.virsh('destroy', 'web');

  for (const each of [restore, project]) expect((await each.run('delete')).code).toBe(0);
  expect(await definition()).toBe(before);
  expect(await host.virsh('net-info', 'default')).toMatch(
    /Active:\s+yes\s+Persistent:\s+yes\s+Autostart:\s+no/,
  );
  await host.virsh('net-destroy', 'default');
});

it('refuses, in the plan and in status, a guest whose network cannot or may not be started', async () => {
  const other = new Project(user, ['--owner', 'other']);
  await other.apply([
    manifest('Network', 'rival', { addresses: [{ cidr: '192.168.122.9/24' }] }),
    manifest('Network', 'theirs', { state: 'Stopped' }),
  ]);
  const on = (network: string) =>
    manifest('Domain', `on-${network}`, { ...onDefault, interfaces: [{ name: 'lan', network }] });
  const project = new Project(user).write([
    manifest('Network', 'ours', { state: 'Stopped' }),
    ...['default', 'theirs', 'ours'].map(on),
  ]);
  for (const command of ['plan', 'status', 'apply']) {
    const { output, code } = await project.run(command);
    expect(output).toContain('cannot start while the network "rival" has 192.168.122.1/24');
    expect(output).toContain('belongs to the owner "other"');
    expect(output).toContain('Network/ours, which is not running and has state: Stopped');
    expect(code).toBe(command === 'status' ? 0 : 1);
  }
  expect(await host.virsh('net-list', '--name')).toBe('rival');
  expect((await user.virtloop('doctor')).output).toContain('cannot start while the network "rival"');
  for (const each of [project, other]) expect((await each.run('delete')).code).toBe(0);
});

it('says in status that the last start of a guest failed', async () => {
  const boot = { kernel: await host.write('kernel', 'no kernel') };
  const project = new Project(user);
  await project.apply([manifest('Domain', 'broken', { memory: { size: '64Mi' }, boot })], { code: 1 });
  expect((await project.run('status')).output).toContain('its last start failed');
});

it("says what to do when the host's own address is in the subnet of `default`", async () => {
  await host.exec([
    'sh',
    '-ec',
    'ip link add lan0 up type bridge; ip address add 192.168.122.50/24 dev lan0',
  ]);
  const { output } = await new Project(user).apply([manifest('Domain', 'nested', onDefault)], { code: 1 });
  expect(output).toMatch(/the network "default" does not start: .*lan0.*virsh net-edit default/);
});

it("boots a guest on the user's own session daemon", async () => {
  const owner = await LabUser.add(host, { name: 'solo', groups: [], uri: 'qemu:///session' });
  const guest = new Guest(host, 'solo');
  await owner.shell('mkdir logs');
  const log = `${owner.home}/logs/serial`;
  const project = new Project(owner);
  await project.apply([
    manifest('StoragePool', 'vms', { type: 'dir', path: `${owner.home}/vms` }),
    manifest('Volume', 'root', { pool: 'vms', capacity: '8Mi' }),
    manifest('Domain', 'solo', {
      ...guest.spec(),
      console: { log },
      disks: [{ name: 'root', volume: 'root' }],
      interfaces: [{ name: 'lan', user: true }],
      cloudInit: { hostname: 'solo' },
    }),
  ]);
  await eventually(() => expect(readFileSync(log, 'latin1')).toMatch(/GUEST .*vda:8192.* nics=52:54/));
  expect(await host.exec(['ps', '-C', 'qemu-system-x86_64', '-o', 'user='])).toBe('solo');
  await project.expectConverged();
  expect((await project.run('delete')).code).toBe(0);
  expect(await owner.shell('virsh -qc qemu:///session list --all; ls vms')).toBe('root');
});
