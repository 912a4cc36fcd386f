import { beforeAll, expect, it } from 'vitest';
import { useHost } from '../../lab/use-host.ts';
import { Wire } from '../../lab/wire.ts';
import { eventually } from '../../support/eventually.ts';
import { publicKey } from '../../support/ssh-key.ts';
import { manifest } from '../../support/virtloop.ts';
import { isolated, Machine } from '../domain/machine.ts';
import { machine } from '../snapshots/support.ts';

const host = useHost();
const [ALICE, BOB, CAROL, THEIRS] = ['alice', 'bob', 'carol', 'theirs'].map(publicKey);
const KEYS = '/home/admin/.ssh/authorized_keys';
let vm: Machine;
let storage: object[];

const seeded = (...sshAuthorizedKeys: string[]) => ({ cloudInit: { user: 'admin', sshAuthorizedKeys } });
const keysInGuest = async () => (await vm.guest.shell(`cat ${KEYS}`)).split('\n').filter(Boolean).sort();
const agentConnects = () => eventually(() => vm.virsh('guestinfo', '--hostname'));

/** Kills an apply as soon as libvirt has answered this call. */
async function killAfter(call: RegExp, fields: object = {}) {
  const wire = await Wire.to(host);
  const twin = Object.assign(new Machine(host, 'web', vm.spec, wire), { others: vm.others });
  const cut = wire.cutAfter(1, call);
  const running = twin.write(fields).start('apply');
  const ended = await Promise.race([cut.then(() => undefined), running.finished]);
  await running.stop('SIGKILL');
  expect(ended?.output, `the run ended before ${call}`).toBeUndefined();
}

// The lab's guest runs no cloud-init, so the test does what that would have done.
beforeAll(async () => {
  const [pool, volume, domain] = machine(host, 'web', {}, { capacity: '16Mi' });
  storage = [pool, volume];
  vm = Object.assign(new Machine(host, 'web', domain.spec), { others: storage });
  await vm.apply({
    ...vm.guest.spec({ agent: true }),
    ...seeded(ALICE),
    guestAgent: true,
    cpu: { count: 1, max: 3 },
    memory: { size: '256Mi', max: '1Gi' },
  });
  await vm.guest.reports();
  await vm.guest.shell(
    'echo admin:x:1000:1000::/home/admin:/bin/sh >/etc/passwd; echo passwd: files >/etc/nsswitch.conf',
  );
  await vm.guest.shell(`mkdir -p /home/admin/.ssh; echo ${ALICE} >${KEYS}; echo ${THEIRS} >>${KEYS}`);
  await agentConnects();
});

it('adds and removes keys through the agent, and leaves those of others', async () => {
  expect(await vm.edit(seeded(BOB))).toEqual({ 'cloudInit.sshAuthorizedKeys': 'live' });
  expect(await keysInGuest()).toEqual([BOB, THEIRS].sort());
  expect((await vm.status()).notes).toBeUndefined();

  await killAfter(/volume.upload/, seeded(`restrict ${BOB}`, CAROL));
  await vm.apply(seeded(`restrict ${BOB}`, CAROL));
  expect(await keysInGuest()).toEqual([`restrict ${BOB}`, CAROL, THEIRS].sort());
  await vm.project.expectConverged();
});

it('says that a removed key still works while the agent is away, and delivers it later', async () => {
  await vm.guest.shell('kill $(pidof qemu-ga)');
  await eventually(async () => expect(await vm.virsh('dumpxml')).toContain("state='disconnected'"));
  expect(await vm.edit(seeded(CAROL))).toEqual({ 'cloudInit.sshAuthorizedKeys': 'first-boot' });
  expect((await vm.project.run('status')).stdout).toContain('so a removed key still logs in');
  await vm.guest.shell(
    'setsid qemu-ga --path /dev/vport* --statedir / --pidfile /qemu-ga.pid >/dev/null 2>&1 &',
  );
  await agentConnects();
  await vm.apply();
  expect(await keysInGuest()).toEqual([CAROL, THEIRS].sort());
});

it('says that added memory is offline, until the guest brings it online', async () => {
  await vm.guest.shell('echo offline >/sys/devices/system/memory/auto_online_blocks');
  await vm.apply({ memory: { size: '512Mi', max: '1Gi' } });
  expect(await vm.status()).toMatchObject({
    memory: { asked: '512Mi', actual: '256Mi' },
    notes: [expect.stringContaining('has not taken 256Mi')],
  });
  await vm.guest.shell(
    'for s in /sys/devices/system/memory/*/state; do grep -q on $s || echo online_movable >$s; done',
  );
  const status = await eventually(async () => {
    const status = await vm.status();
    expect(status.notes).toBeUndefined();
    return status;
  });
  expect(status.memory).toEqual({ asked: '512Mi', actual: '512Mi' });
});

it('stays Ready, and asks only once, when a guest stops giving memory back', async () => {
  await vm.apply({ state: 'Paused' });
  await vm.apply({ memory: { size: '200Mi', max: '1Gi' } });
  await vm.project.expectConverged();
  expect(await vm.status()).toMatchObject({
    is: { Ready: {} },
    notes: [expect.stringContaining('stopped short of the 200Mi')],
  });
  await vm.apply({ state: 'Running' });
  await eventually(async () => expect((await vm.status()).memory.actual).toBe('200Mi'));
  await vm.apply({ memory: { size: '256Mi', max: '1Gi' } });
  expect(await vm.virsh('dumpxml')).not.toContain('shortfall');
});

it('names an interface that has no address while another has one', async () => {
  const dhcp = { ranges: [{ start: '192.168.83.10', end: '192.168.83.20' }] };
  const lan = manifest('Network', 'lan', {
    mode: 'isolated',
    addresses: [{ cidr: '192.168.83.1/24', dhcp }],
  });
  storage.push(lan, isolated('bare'));
  await vm.apply({ interfaces: ['lan', 'bare'].map((name) => ({ name, network: name })) });
  await eventually(async () =>
    expect((await vm.status()).notes).toEqual([expect.stringContaining('interfaces[bare] has no address')]),
  );
});

it('freezes a guest whose memory could not be restored, and thaws it even after a kill', async () => {
  await vm.apply({ cpu: { count: 2, max: 3 } });
  await vm.guest.reports({ cpus: await vm.guest.takesCpus(2) });
  await vm.guest.shell('mke2fs /dev/vda && mount -t ext4 /dev/vda /mnt');
  // A frozen agent takes no other command.
  const isThawed = () => vm.virsh('guestinfo', '--hostname').then(Boolean, () => false);
  const method = (await host.isAtLeast('11.2')) ? { memory: false } : {};
  vm.others = [...storage, manifest('Snapshot', 'one', { domain: 'web', ...method })];
  if (!('memory' in method)) {
    await killAfter(/guest.freeze/);
    expect(await isThawed()).toBe(false);
    const taking = vm.others;
    vm.others = storage;
    expect((await vm.apply()).map(({ action }) => action)).toEqual(['thaw']);
    expect(await isThawed()).toBe(true);
    vm.others = taking;
  }
  await vm.apply();
  expect(await vm.project.status('Snapshot', 'one')).toMatchObject({ frozen: true });
  expect(await isThawed()).toBe(true);
  expect(await vm.virsh('dumpxml')).not.toContain('freeze');

  await vm.apply({ state: 'Paused' });
  vm.others.push(manifest('Snapshot', 'two', { domain: 'web', ...method }));
  await vm.apply();
  expect(await vm.project.status('Snapshot', 'two')).toMatchObject({
    frozen: false,
    notes: [expect.stringContaining('not frozen, since the guest was paused')],
  });
});
