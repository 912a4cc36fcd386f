import { existsSync } from 'node:fs';
import { beforeAll, describe, expect, it } from 'vitest';
import { useHost } from '../../lab/use-host.ts';
import { domainXml } from '../../support/driver/documents.ts';
import { useInside } from '../../support/driver/inside.ts';
import { eventually } from '../../support/eventually.ts';

const host = useHost();
const { probe, refused, shell, background, home } = useInside(host);
const system = { uri: 'qemu:///system', domains: ['on-system'] };

async function reconfigure(settings: string) {
  await host.write('etc/libvirtd.conf', settings);
  await host.restartDaemon();
}

beforeAll(() => host.virshXml(domainXml('on-system'), 'define'));

describe('the system daemon', () => {
  it('is the default, and name= picks another of its drivers', async () => {
    expect(await probe(undefined)).toEqual(system);
    expect((await probe('qemu:///system?name=test:///default')).domains).toEqual(['test']);
    await refused('vmx:///system', /no connection driver available.*Check the URI/);
  });

  it("is found on virtqemud's socket, and on libvirtd's when that one is stale", async () => {
    await refused('qemu:///system?mode=direct', /no daemon is listening on \/run\/libvirt\/virtqemud-sock\./);
    await shell('mv run/libvirt-sock run/virtqemud-sock');
    expect(await probe(undefined)).toEqual(system);
    await refused('qemu:///system?mode=legacy', /libvirt-sock.*systemctl start/);
    await host.restartDaemon();
    expect(await probe(undefined)).toEqual(system);
    await shell('rm run/virtqemud-sock');
  });

  it('tells a user with no permission what to do, and no session daemon is used in its place', async () => {
    await shell('chmod 700 run/libvirt-sock');
    await refused(undefined, /no permission to use \/run\/libvirt\/libvirt-sock\. Join the libvirt group/, {
      as: 'outsider',
    });
  });

  it('lets in whom polkit allows, and tells others what to do', async () => {
    await shell(
      'mkdir -p /run/dbus; mount -t tmpfs tmpfs /run/dbus; dbus-daemon --system --fork --nopidfile',
    );
    await background('$(ls /usr/lib/polkit-1/polkitd /usr/libexec/polkitd 2>/dev/null | head -1) --no-debug');
    await eventually(() => shell('pkcheck --action-id org.libvirt.unix.manage --process $$'));
    await reconfigure('auth_unix_rw = "polkit"\nunix_sock_rw_perms = "0777"\n');
    expect(await probe(undefined, { as: 'member' })).toEqual(system);
    await refused(undefined, /polkit did not let this user in.*Join the libvirt group/, { as: 'outsider' });
  });

  it('is refused by name when it asks for SASL', async () => {
    await host.killDaemon();
    await host.write('etc/libvirtd.conf', 'auth_unix_rw = "sasl"\nauth_unix_ro = "none"\n');
    await shell('rm hold');
    await eventually(() =>
      refused(undefined, /asks for SASL authentication, which virtloop does not support/),
    );
  });
});

describe('with no system daemon', () => {
  beforeAll(async () => {
    await host.killDaemon();
    await shell('rm run/libvirt-sock');
  });

  it('root is told to start one', async () => {
    await refused(undefined, /qemu:\/\/\/system: no daemon is listening.*systemctl start/);
  });

  it('a user gets a session daemon, started once by whichever client is first', async () => {
    await refused(undefined, /unset LIBVIRT_AUTOSTART/, { as: 'outsider', env: { LIBVIRT_AUTOSTART: '0' } });
    const outcomes = await Promise.all([1, 2].map(() => probe(undefined, { as: 'outsider' })));
    expect(outcomes).toEqual(Array(2).fill({ uri: 'qemu:///session', domains: [] }));
    expect(existsSync(`${home('outsider')}/.cache/libvirt/libvirt-sock`)).toBe(true);
    await eventually(async () =>
      expect(await shell('ps -u outsider -o stat=,args= | grep -v ^Z | grep libvirtd')).toMatch(
        /^\S+ +\/usr\/sbin\/libvirtd --timeout=120$/,
      ),
    );
  });
});
