import { describe, expect, it } from 'vitest';
import { LOCAL_STORAGE, useFleet } from '../../lab/fleet.ts';
import { Guest } from '../../lab/guest.ts';
import { eventually } from '../../support/eventually.ts';
import { manifest, Project, scratchDirectory, virtloop } from '../../support/virtloop.ts';

const fleet = useFleet(3);
const [a, b, c] = fleet.hosts;

const hosts = (specs: Record<string, object> = {}) =>
  fleet.hosts.map((host) => host.manifest(specs[host.name]));
const vm = (name: string, spec: object = {}) =>
  manifest('Domain', name, { memory: { size: '64Mi' }, shutdown: { timeout: '1s', force: true }, ...spec });
/** Nothing listens at `--connect`, since a fleet needs no local daemon. */
const project = (owner: string) =>
  new Project({ uri: `qemu+unix:///system?socket=${scratchDirectory()}/none` }, ['--owner', owner]);

describe('a fleet driven from a directory', () => {
  it('reports each Host as virsh sees it, and refuses two that are one machine', async () => {
    const files = project('facts').write([a.manifest()]);
    const status = await files.status('Host', 'a');
    const [info, version, capabilities, devices] = await Promise.all(
      [['nodeinfo'], ['version', '--daemon'], ['capabilities'], ['nodedev-list', '--cap', 'pci']].map(
        (args) => a.virsh(...args),
      ),
    );
    expect(status).toMatchObject({
      reachable: true,
      hostname: await a.virsh('hostname'),
      hypervisor: 'QEMU',
    });
    expect(info).toMatch(new RegExp(`CPU\\(s\\): +${status.cpu.total}\n`));
    expect(version).toContain(`QEMU ${status.versions.hypervisor}`);
    expect(version).toContain(`daemon: ${status.versions.libvirt}`);
    expect(capabilities).toContain(`<uuid>${status.uuid}</uuid>`);
    for (const mode of status.powerManagement) expect(capabilities).toContain(`<${mode}/>`);
    expect(status.cpuModels).toContain('qemu64');
    expect(status.devices.filter(({ bus }: any) => bus === 'pci')).toHaveLength(
      devices.match(/pci_/g)?.length ?? 0,
    );

    const twins = await files.apply([a.manifest(), manifest('Host', 'twin', { uri: a.uri })], { code: 1 });
    expect(twins.output).toContain('Host/a and Host/twin are the same machine');
  });

  it('places by labels and anti-affinity, says why nothing fits, and gives each host its own addresses and devices', async () => {
    const dhcp = { ranges: [{ start: '192.168.77.100', end: '192.168.77.199' }] };
    const zone = { zone: 'x' };
    const interfaces = [{ name: 'lan', network: 'fixed', ip: '192.168.77.10' }];
    // The address is made up, and the guests never start.
    const hostDevices = [{ name: 'gpu', pci: { address: 'e1:00.0' } }];
    const files = project('places');
    const { output } = await files.apply(
      [
        a.manifest({}, zone),
        b.manifest({}, zone),
        c.manifest(),
        manifest('Network', 'fixed', {
          mode: 'isolated',
          hostSelector: zone,
          addresses: [{ cidr: '192.168.77.1/24', dhcp }],
        }),
        ...['a', 'b'].map((host) => vm(`dns-${host}`, { state: 'Stopped', host, interfaces, hostDevices })),
        ...[1, 2, 3].map((n) => vm(`db${n}`, { state: 'Stopped', hostSelector: zone, antiAffinity: 'db' })),
      ],
      { code: 1 },
    );
    expect(output).toContain(
      'a: has Domain/db1, of the same antiAffinity group; b: has Domain/db2, of the same antiAffinity group; c: does not match hostSelector',
    );
    const names = await Promise.all(fleet.hosts.map((host) => host.virsh('list', '--all', '--name')));
    expect(names).toEqual(['db1\ndns-a', 'db2\ndns-b', '']);
    for (const host of [a, b]) {
      expect(await host.virsh('net-dumpxml', 'fixed')).toContain("'192.168.77.10'");
      expect(await host.virsh('dumpxml', `dns-${host.name}`)).toContain("bus='0xe1'");
    }
    expect(await c.virsh('net-list', '--all')).toBe('');
    expect((await files.run('delete')).code).toBe(0);
  });

  it('empties a drained host, with a real guest and its disk moved live', async () => {
    const guest = new Guest(a, 'web');
    const objects = [
      manifest('StoragePool', 'vms', { type: 'dir', path: LOCAL_STORAGE }),
      manifest('Network', 'lan', { mode: 'isolated' }),
      manifest('Volume', 'root', { pool: 'vms', capacity: '8Mi', deletionPolicy: 'Delete' }),
      vm('web', {
        ...guest.spec(),
        disks: [{ name: 'root', volume: 'root' }],
        interfaces: [{ name: 'lan', network: 'lan' }],
      }),
      vm('idle'),
      vm('off', { state: 'Stopped' }),
    ];
    const files = project('drain');
    await files.apply([...hosts({ b: { unschedulable: true }, c: { unschedulable: true } }), ...objects]);
    const { boot } = await guest.reports();
    await guest.shell('echo marker | dd of=/dev/vda conv=fsync');

    const plan = await files.plan([...hosts({ a: { drain: true } }), ...objects], '--prune');
    expect(plan.map(({ object, action }) => `${object} ${action}`).sort()).toEqual(
      ['idle', 'off', 'web'].map((name) => `Domain/${name} migrate`),
    );
    await files.apply(undefined, { flags: ['--prune'] });
    expect(await a.virsh('list', '--all', '--name')).toBe('');
    expect(await a.virsh('vol-list', 'vms')).toBe('');
    expect(Object.values(await fleet.states('idle'))).toEqual(['running']);
    expect(Object.values(await fleet.states('off'))).toEqual(['shut off']);
    const { host } = await files.status('Domain', 'web');
    expect(await fleet.states('web')).toEqual({ [host]: 'running' });
    const moved = new Guest(host === 'b' ? b : c, 'web');
    expect(await moved.shell('cat /proc/sys/kernel/random/boot_id')).toContain(boot);
    expect(await moved.shell('echo 3 >/proc/sys/vm/drop_caches; head -c 6 /dev/vda')).toBe('marker');
    await files.expectConverged();

    const flags = ['--hosts', files.dir, '--owner', 'drain'];
    const before = await fleet.states('idle');
    const restart = await virtloop(['restart', 'idle', ...flags]);
    expect([restart.code, await fleet.states('idle')], restart.output).toEqual([0, before]);
    expect((await virtloop(['status', ...flags])).stdout).toMatch(
      new RegExp(`Domain/web .* Running +${host}`),
    );
    const deletion = await files.run('delete');
    expect(deletion.code, deletion.output).toBe(0);
    for (const member of fleet.hosts)
      expect([await member.virsh('list', '--all'), await member.virsh('secret-list')]).toEqual(['', '']);
  });

  it('starts no second copy for a host that is cut off and brought back, or fenced and brought back', async () => {
    const files = project('cut');
    await files.apply([...hosts(), vm('db', { host: 'a' })]);
    const watch = files.write([...hosts(), vm('db')]).start('watch', '--prune', '--settle', '200ms');
    await watch.logged({ object: 'Domain/db', condition: 'Ready' });
    const run = await a.virsh('domid', 'db');

    await fleet.cutOff(a);
    await watch.logged({ object: 'Domain/db', reason: 'HostUnreachable' });
    files.write([...hosts(), vm('db'), vm('new')]);
    await watch.logged({ object: 'Domain/new', condition: 'Ready' });
    await watch.stop();
    expect((await files.apply(undefined, { code: 1 })).output).toContain(
      'Host/a cannot be reached and may have it',
    );
    expect(await fleet.states('db')).toEqual({ a: 'running' });

    const again = files.start('watch', '--prune', '--settle', '200ms');
    await again.logged({ object: 'Domain/db', reason: 'HostUnreachable' });
    await fleet.bringBack(a);
    await again.logged({ object: 'Domain/db', condition: 'Ready' });
    expect([await fleet.states('db'), await a.virsh('domid', 'db')]).toEqual([{ a: 'running' }, run]);

    await fleet.cutOff(a);
    await a.virsh('destroy', 'db');
    files.write([...hosts({ a: { fenced: true } }), vm('db', { host: 'c' }), vm('new')]);
    await eventually(async () => expect(await fleet.states('db')).toEqual({ a: 'shut off', c: 'running' }));
    await fleet.bringBack(a);
    await again.logged({ object: 'Domain/db', action: 'evict' });
    expect(await fleet.states('db')).toEqual({ c: 'running' });
  });
});
