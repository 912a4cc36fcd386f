import { expect, it } from 'vitest';
import { useHost } from '../lab/use-host.ts';
import { eventually } from '../support/eventually.ts';
import { manifest } from '../support/virtloop.ts';
import { BOOT, Login, openExample } from './example.ts';

const host = useHost({ stock: true });
const LAN = '192.168.78.10';

const network = (name: string, subnet: string) =>
  manifest('Network', name, {
    mode: 'nat',
    addresses: [
      { cidr: `${subnet}.1/24`, dhcp: { ranges: [{ start: `${subnet}.100`, end: `${subnet}.199` }] } },
    ],
  });

it('a Debian guest takes up what its manifest gives it', { timeout: 3 * BOOT }, async () => {
  const { login: first, manifests, project } = await openExample(host, 'debian');
  const { spec } = manifests.find(({ kind }) => kind === 'Domain');
  const status = () => project.status('Domain', 'debian');
  const effects = async () =>
    Object.fromEntries(
      (await project.plan(manifests))
        .flatMap(({ fields }) => fields)
        .map(({ field, effect }) => [field, effect]),
    );
  let login = first;
  const ssh = (command: string) => login.ssh(LAN, command);
  const mebibytes = async () => Number(await ssh("awk '/MemTotal/ {print $2}' /proc/meminfo")) / 1024;

  // The user's own user data has the keys that vendor data would lose to.
  spec.cloudInit.userData +=
    'bootcmd: [touch /run/booted]\nwrite_files: [{path: /etc/written, content: mine}]\n';
  manifests.push(network('second', '192.168.81'), network('third', '192.168.82'));
  spec.interfaces[0].ip = LAN;
  spec.interfaces.push({ name: 'second', network: 'second', ip: '192.168.81.10' });
  await project.apply(manifests);
  expect(await login.firstSsh(LAN, 'ls /run/booted; cat /etc/written')).toBe('/run/booted\nmine');
  expect(await login.firstSsh('192.168.81.10', 'hostname')).toBe('debian');
  expect(await ssh('ip route get 192.168.200.1')).toContain('via 192.168.78.1');
  await eventually(() => host.virsh('guestinfo', 'debian', '--hostname'));

  // vCPUs, memory and an interface, while it runs.
  const booted = await mebibytes();
  spec.cpu.count = 3;
  spec.memory.size = '3Gi';
  spec.interfaces.push({ name: 'third', network: 'third', ip: '192.168.82.10' });
  await project.apply(manifests);
  await eventually(async () => expect([await ssh('nproc'), await mebibytes()]).toEqual(['3', booted + 1024]));
  expect(await login.firstSsh('192.168.82.10', 'hostname')).toBe('debian');
  await eventually(async () => expect(await status()).not.toHaveProperty('notes'));
  expect(await status()).toMatchObject({ cpu: { actual: 3 }, memory: { actual: '3Gi' } });
  spec.memory.size = '2560Mi';
  await project.apply(manifests);
  await eventually(async () => expect(await mebibytes()).toBe(booted + 512));

  // Without the rules it is like a guest from before them: the agent brings vCPUs online, and status tells of memory.
  await ssh(
    'sudo sh -c "rm /etc/udev/rules.d/80-virtloop-hotplug.rules; udevadm control --reload; chcpu -d 2"',
  );
  expect((await status()).cpu).toEqual({ asked: 3, actual: 2 });
  await project.apply();
  expect(await ssh('nproc')).toBe('3');
  spec.cpu.count = 4;
  spec.memory.size = '3Gi';
  const { output } = await project.apply(manifests);
  expect(await ssh('nproc')).toBe('4');
  expect(output).toContain('the guest has not taken');
  expect(await status()).toMatchObject({
    memory: { asked: '3Gi', actual: `${2048 + (await mebibytes()) - booted}Mi` },
  });

  // A file that is written just before a snapshot whose memory cannot be restored.
  const byHand = await Login.make(host, 'by-hand');
  await ssh(
    `echo ${byHand.key} >>.ssh/authorized_keys; sudo sysctl vm.dirty_writeback_centisecs=0; echo kept >fresh`,
  );
  manifests.push(
    manifest('Snapshot', 'before', { domain: 'debian', memory: !(await host.isAtLeast('11.2')) }),
  );
  await project.apply(manifests);
  expect(await project.status('Snapshot', 'before')).toMatchObject({ frozen: true });
  await ssh('echo lost >fresh; sync');

  // Keys.
  login = await Login.make(host, 'next');
  spec.cloudInit.sshAuthorizedKeys = [login.key];
  expect(await effects()).toEqual({ 'cloudInit.sshAuthorizedKeys': 'live' });
  await project.apply();
  const whoGetsIn = () =>
    Promise.all(
      [first, login, byHand].map((one) =>
        one.ssh(LAN, 'echo in').catch((error) => /Permission denied/.exec(error)?.[0]),
      ),
    );
  expect(await whoGetsIn()).toEqual(['Permission denied', 'in', 'in']);

  // The other fields.
  spec.cloudInit.hostname = 'renamed';
  spec.cloudInit.userData = spec.cloudInit.userData.replace('content: mine', 'content: later');
  spec.cloudInit.networkConfig = JSON.stringify({
    version: 2,
    ethernets: {
      lan: {
        match: { name: await ssh(`ip -br a | awk '/${LAN}/ {print $1}'`) },
        dhcp4: true,
        addresses: ['192.168.78.11/24'],
      },
    },
  });
  expect(await effects()).toEqual({
    'cloudInit.hostname': 'restart',
    'cloudInit.networkConfig': 'restart',
    'cloudInit.userData': 'first-boot',
  });
  await project.apply(undefined, { code: 3 });
  expect(await ssh('hostname')).toBe('debian');

  // Restoring the disks is the restart, and brings the old key back for virtloop to take away again.
  manifests.push(manifest('SnapshotRestore', 'undo', { snapshot: 'before', memory: false }));
  spec.cpu.count = 2;
  await project.apply(manifests);
  expect(await byHand.firstSsh('192.168.78.11', 'cat fresh; hostname; cat /etc/written')).toBe(
    'kept\nrenamed\nmine',
  );
  await eventually(() => host.virsh('guestinfo', 'debian', '--hostname'));
  await project.apply();
  expect(await whoGetsIn()).toEqual(['Permission denied', 'in', 'in']);
  await project.expectConverged();
  expect((await status()).notes).toEqual([
    expect.stringContaining('cloudInit.userData takes effect only at a first boot'),
  ]);
});
