import { beforeAll, describe, expect, it } from 'vitest';
import { Guest } from '../../lab/guest.ts';
import { useHost } from '../../lab/use-host.ts';
import { Wire } from '../../lab/wire.ts';
import { eventually } from '../../support/eventually.ts';
import { manifest, Project } from '../../support/virtloop.ts';

const host = useHost();
const guest = new Guest(host, 'web');
const project = new Project(host);

const ADDRESS = '10.5.0.10';
const noPing = { action: 'drop', direction: 'in', protocol: 'icmp', source: '$BLOCKED' };
const blocking = (value: string) => ({ filter: 'wall', filterParameters: [{ name: 'BLOCKED', value }] });

function manifests(nic: object = {}, rules: object[] = [noPing]) {
  const agent = '<channel type="unix"><target type="virtio" name="org.qemu.guest_agent.0"/></channel>';
  return [
    manifest('Domain', 'web', {
      ...guest.spec({ agent: true }),
      interfaces: [
        { name: 'lan', network: 'lan', ip: ADDRESS, ...nic },
        { name: 'back', network: 'back' },
      ],
      xml: `<domain><devices>${agent}</devices></domain>`,
    }),
    manifest('Network', 'lan', {
      libvirtName: 'The LAN',
      addresses: [{ cidr: '10.5.0.1/24', dhcp: { ranges: [{ start: '10.5.0.100', end: '10.5.0.199' }] } }],
      mtu: 1400,
      stp: false,
    }),
    manifest('Network', 'back', {}),
    manifest('NetworkFilter', 'wall', { rules }),
  ];
}

const ping = () => host.exec(['busybox', 'ping', '-c', '1', '-W', '1', ADDRESS]);
const answers = () => eventually(ping);
const addresses = async () => (await project.status('Domain', 'web')).addresses;

describe('a real guest on a Network', () => {
  let boot: string;

  beforeAll(async () => {
    await project.apply(manifests());
    ({ boot } = await guest.reports());
  });

  it('has its fixed address from the first boot, and status shows it', async () => {
    await answers();
    expect(await guest.shell('ip -4 address')).toContain(`inet ${ADDRESS}/`);
    expect(await addresses()).toEqual([ADDRESS]);
  });

  it('shows an address that only its agent knows', async () => {
    await guest.shell('ip address add 10.6.0.7/24 dev eth1');
    await eventually(async () => expect(await addresses()).toEqual([ADDRESS, '10.6.0.7']));
  });

  it('is plugged back in by apply after its network was stopped, as the plan said', async () => {
    await host.virsh('net-destroy', 'The LAN');
    const planned = await project.plan();
    expect(planned.map(({ action }) => action)).toEqual(['start', 'reconnect']);
    const { stdout } = await project.apply(undefined, { flags: ['-o', 'json'] });
    expect(JSON.parse(stdout).changes).toEqual(planned);
    await answers();
    await project.expectConverged();
  });

  it('is plugged back in by watch when someone else restarts the network', async () => {
    const all = manifests();
    all[1].spec.state = 'Manual';
    const watch = project.write(all).start('watch', '--resync', '1h');
    for (let round = 0; round < 2; round++) {
      await host.virsh('net-destroy "The LAN"; net-start "The LAN"');
      await answers();
      await eventually(async () => expect(await host.virsh('net-port-list', 'The LAN')).not.toBe(''));
    }
    await watch.stop();
  });

  it.each([1, 2, 3, 4, 5])(
    'is plugged back in by the next run after one that was killed at call %i',
    async (count) => {
      await host.virsh('net-destroy "The LAN"; net-start "The LAN"');
      const wire = await Wire.to(host);
      const cut = wire.cutAfter(count, /updateDevice|^network/);
      const running = new Project(wire).write(manifests()).start('apply');
      await cut;
      await running.stop('SIGKILL');
      await project.apply(manifests());
      expect(await host.virsh('domiflist', 'web')).toMatch(/network +The LAN/);
      expect(await host.virsh('net-list', '--all')).not.toContain('virtloop');
      await answers();
    },
  );

  it('is cut off by a filter, and reached again when its parameter, its rules or the field change', async () => {
    const blocked = async (nic: object) => {
      await project.apply(manifests(nic));
      await expect(ping()).rejects.toThrow('100% packet loss');
      await project.expectConverged();
    };
    await blocked(blocking('10.5.0.1'));
    await project.apply(manifests(blocking('10.5.0.2')));
    await answers();
    await blocked(blocking('10.5.0.1'));
    await project.apply(manifests(blocking('10.5.0.1'), [{ ...noPing, protocol: 'udp' }]));
    await answers();
    await blocked(blocking('10.5.0.1'));
    await project.apply(manifests());
    await answers();
  });

  it('was never restarted', () => expect(guest.report().boot).toBe(boot));
});
