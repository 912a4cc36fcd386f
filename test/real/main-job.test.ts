import { dirname, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { Guest, guestBoot } from '../lab/guest.ts';
import { useHost } from '../lab/use-host.ts';
import { Wire } from '../lab/wire.ts';
import { eventually } from '../support/eventually.ts';
import { run } from '../support/process.ts';
import { manifest, Project, virtloop } from '../support/virtloop.ts';

describe('a directory of manifests', () => {
  const host = useHost();
  const guest = new Guest(host, 'web');
  const state = () => host.virsh('domstate', 'web');
  const stored = () => host.virsh('dumpxml', '--inactive', 'web');
  const editByHand = async () =>
    host.virshXml((await stored()).replace('console=ttyS0', 'by-hand'), 'define');
  /** Each object comes before those that it needs. */
  const manifests = (web = {}) => [
    manifest('Domain', 'web', {
      ...guest.spec(),
      autostart: true,
      disks: [{ name: 'root', volume: 'web-root' }],
      interfaces: [{ name: 'lan', network: 'lan' }],
      ...web,
    }),
    manifest('Volume', 'web-root', { pool: 'vms', capacity: '64Mi', backing: 'base' }),
    manifest('Volume', 'base', { pool: 'vms', capacity: '32Mi' }),
    manifest('Network', 'lan', {
      mode: 'nat',
      addresses: [
        { cidr: '192.168.77.1/24', dhcp: { ranges: [{ start: '192.168.77.100', end: '192.168.77.199' }] } },
      ],
    }),
    manifest('StoragePool', 'vms', { type: 'dir', path: join(host.dir, 'vms') }),
  ];
  /** The periodic pass is an hour away, so whatever is repaired is repaired from an event. */
  const watching = async (target: { uri: string } = host) => {
    const project = new Project(target).write(manifests());
    const watch = project.start('watch', '--resync', '1h', '--settle', '100ms');
    await watch.logged({ object: 'Domain/web', condition: 'Ready' });
    return { project, watch };
  };

  it('is planned with no changing call, and applied as planned', async () => {
    const wire = await Wire.to(host);
    const project = new Project(wire);
    const planned = await project.plan(manifests({ state: 'Stopped' }));
    expect((await project.run('plan', '--exit-code')).code).toBe(2);
    expect(wire.changes).toEqual([]);

    const { stdout } = await project.apply(undefined, { flags: ['-o', 'json'] });
    const byObject = (changes: any[]) => changes.toSorted((a, b) => a.object.localeCompare(b.object));
    expect(byObject(JSON.parse(stdout).changes)).toEqual(byObject(planned));
    expect(await state()).toBe('shut off');
  });

  it('becomes a booted guest with an address under watch', async () => {
    const { project } = await watching();
    const mac = /<mac address='(.*?)'/.exec(await host.virsh('dumpxml', 'web'))![1];
    await guest.reports({ cpus: 1, disks: { vda: 65536 }, nics: [mac] });

    const address = await eventually(
      async () => /192\.168\.77\.\d+/.exec(await host.virsh('net-dhcp-leases', 'lan'))![0],
    );
    expect(await project.status('Domain', 'web')).toMatchObject({ state: 'Running', addresses: [address] });
    for (const paths of [[project.dir], []]) {
      const { stdout } = await virtloop(['status', ...paths, '--connect', host.uri]);
      expect(stdout).toMatch(new RegExp(`^Domain/web +True +Running .*${address}$`, 'm'));
      expect(stdout).toMatch(/^Volume\/web-root +True/m);
    }
  });

  it('sends no changing call once converged, from apply or from watch', async () => {
    const wire = await Wire.to(host);
    const project = new Project(wire).write(manifests());
    await project.expectConverged();
    expect((await project.apply()).stdout).toBe('Converged, with no changes.\n');

    project.start('watch', '--resync', '200ms');
    wire.calls = [];
    await eventually(() =>
      expect(wire.calls.filter((call) => call === 'domain.xml').length).toBeGreaterThan(8),
    );
    expect(wire.changes).toEqual([]);
  });

  it('has a hand edit, undefine, net-destroy and destroy each repaired from its event', async () => {
    const { watch, project } = await watching();
    const { boot } = await guest.reports();
    const uuid = await host.virsh('domuuid', 'web');
    const repaired = async (
      object: string,
      damage: () => Promise<unknown>,
      check: () => Promise<unknown>,
    ) => {
      const before = watch.logs().length;
      await damage();
      await eventually(check);
      const change = await eventually(() => {
        const found = watch.logs().find((line, at) => at >= before && line.object === object && line.action);
        expect(found).toBeDefined();
        return found;
      });
      expect(change.trigger).toMatch(/^event: /);
      await eventually(() => project.expectConverged());
    };

    await repaired('Domain/web', editByHand, async () => expect(await stored()).not.toContain('by-hand'));
    await repaired(
      'Domain/web',
      () => host.virsh('undefine', 'web'),
      async () => expect(await host.virsh('dominfo', 'web')).toMatch(/Persistent: +yes\nAutostart: +enable/),
    );
    await repaired(
      'Network/lan',
      () => host.virsh('net-destroy', 'lan'),
      async () => expect(await host.virsh('net-info', 'lan')).toMatch(/Active: +yes/),
    );
    await eventually(() => guest.shell('ping -c 1 -W 2 192.168.77.1'));
    expect(guest.report().boot).toBe(boot);

    await repaired(
      'Domain/web',
      () => host.virsh('destroy', 'web'),
      async () => expect(await state()).toBe('running'),
    );
    await guest.reports((report) => expect(report.boot).not.toBe(boot));
    expect(await host.virsh('domuuid', 'web')).toBe(uuid);
  });

  it('survives libvirtd being killed, and catches up on an edit made meanwhile', async () => {
    const { watch, project } = await watching();
    const { boot } = await guest.reports();

    await host.killDaemon();
    await watch.logged({ object: 'Domain/web', reason: 'HostUnreachable' });
    project.write(manifests({ title: 'edited in the dark' }));
    await host.startDaemon();
    await eventually(async () =>
      expect(await host.virsh('desc', '--title', 'web')).toBe('edited in the dark'),
    );

    await host.virsh('suspend', 'web');
    await eventually(async () => expect(await state()).toBe('running'));
    expect(await guest.shell('cat /proc/sys/kernel/random/boot_id')).toBe(boot);
    expect((await watch.stop()).code).toBe(0);
  });

  it("keeps the old definition and the guest when libvirt rejects an edit, and shows libvirt's message", async () => {
    const project = new Project(host);
    await project.apply(manifests());
    const before = await Promise.all([
      host.virsh('dumpxml', '--inactive', 'web'),
      host.virsh('domid', 'web'),
    ]);

    const xml =
      '<domain><devices><sound model="sb16"><codec type="duplex"/></sound><tpm model="tpm-spapr"><backend type="emulator"/></tpm></devices></domain>';
    const { stdout } = await project.apply(manifests({ xml }), { code: 1 });
    expect(stdout).toMatch(/Domain\/web is stalled \(\w+\): .*unsupported configuration/);
    expect([await stored(), await host.virsh('domid', 'web')]).toEqual(before);
  });

  it('shows, with no manifests at hand, what was changed by hand since it was applied', async () => {
    await editByHand();
    const { stdout } = await virtloop(['status', '--connect', host.uri]);
    expect(stdout).toMatch(
      /^Domain\/web +False +Drifted +Running .*changed since it was applied: os\/cmdline/m,
    );
    expect(stdout).toMatch(/^Network\/lan +True/m);
    expect(stdout).toMatch(/^StoragePool\/vms +True/m);
  });

  it('names a missing dependency, leaves a stranger of the same name alone, and goes on with the rest', async () => {
    const os = '<os><type>hvm</type></os>';
    await host.virshXml(
      `<domain type='qemu'><name>theirs</name><memory>65536</memory>${os}</domain>`,
      'define',
    );
    const theirs = await host.virsh('dumpxml', 'theirs');
    const small = { state: 'Stopped', memory: { size: '64Mi' } };
    const project = new Project(host, ['--owner', 'second']);

    await project.apply(
      [
        manifest('Domain', 'theirs', small),
        manifest('Domain', 'lonely', { ...small, interfaces: [{ name: 'a', network: 'nowhere' }] }),
        manifest('Domain', 'fine', small),
      ],
      { code: 1 },
    );
    expect((await project.status('Domain', 'theirs')).is.Stalled.reason).toBe('Conflict');
    expect((await project.status('Domain', 'lonely')).is.Reconciling.message).toContain('nowhere');
    expect(await host.virsh('dumpxml', 'theirs')).toBe(theirs);
    expect(await host.virsh('domstate', 'fine')).toBe('shut off');
  });
});

it('scripts/demo boots the quickstart, and brings it back after virsh destroy', async () => {
  const output = await run(join(import.meta.dirname, '../../scripts/demo'), [
    '--with-guest',
    dirname(guestBoot().kernel),
  ]);
  expect(new Set(output.match(/^GUEST boot=\S+/gm)).size).toBe(2);
  expect(output).toMatch(/^Domain\/web +True +Running .*192\.168\.77\.1\d\d$/m);
});
