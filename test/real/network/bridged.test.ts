import { describe, expect, it } from 'vitest';
import { useHost } from '../../lab/use-host.ts';
import { Wire } from '../../lab/wire.ts';
import { manifest, Project } from '../../support/virtloop.ts';

const host = useHost();

describe('a guest that names the bridge of a Network', () => {
  const project = new Project(host);
  const manifests = (network: object = {}) => [
    manifest('Domain', 'desk', {
      memory: { size: '32Mi' },
      interfaces: [{ name: 'lan', bridge: 'virbr9' }],
      shutdown: { timeout: '1s', force: true },
    }),
    manifest('Network', 'home', { bridge: 'virbr9', portgroups: [{ name: 'staff' }], ...network }),
  ];
  const ports = () => host.exec(['ls', '/sys/class/net/virbr9/brif']);
  async function applyAsPlanned(all: object[]) {
    const planned = await project.plan(all);
    const { stdout } = await project.apply(undefined, { flags: ['-o', 'json'] });
    const steps = (changes: any[]) => changes.map(({ object, action }) => `${action} ${object}`);
    expect(steps(JSON.parse(stdout).changes)).toEqual(steps(planned));
    await project.expectConverged();
    expect(await ports()).toMatch(/^vnet\d+$/);
    return steps(planned);
  }

  it('waits for it', async () => {
    const steps = await applyAsPlanned(manifests());
    expect(steps.slice(0, 3)).toEqual(['create Network/home', 'start Network/home', 'create Domain/desk']);
  });

  it.each(['net-destroy home', 'net-destroy home; net-start home'])(
    'is plugged in again after %s',
    async (command) => {
      const id = await host.virsh('domid', 'desk');
      await host.virsh(command);
      expect((await project.status('Domain', 'desk')).is.Ready).toBeUndefined();
      expect(await applyAsPlanned(manifests())).toContain('reconnect Domain/desk');
      expect(await host.virsh('domid', 'desk')).toBe(id);
    },
  );

  it.each([3, 6, 7])(
    'is plugged in again by the next run after one that was killed at call %i',
    async (count) => {
      await host.virsh('net-destroy home; net-start home');
      const wire = await Wire.to(host);
      const cut = wire.cutAfter(count, /updateDevice|^network/);
      const running = new Project(wire).write(manifests()).start('apply');
      await cut;
      await running.stop('SIGKILL');
      await project.apply(manifests());
      expect(await ports()).toMatch(/^vnet\d+$/);
      expect(await host.virsh('net-list', '--all')).not.toContain('virtloop');
    },
  );

  it('is Stalled while the Network is kept stopped', async () => {
    await host.virsh('net-destroy', 'home');
    await project.apply(manifests({ state: 'Stopped' }), { code: 1 });
    expect((await project.status('Domain', 'desk')).is.Stalled.reason).toBe('NetworkStopped');
    await applyAsPlanned(manifests());
  });

  it('is deleted before it', async () => {
    const { code, output } = await project.run('delete');
    expect(code, output).toBe(0);
    expect(await host.virsh('net-list', '--all')).not.toContain('home');
  });
});

it('keeps the name of a DHCP host that moves to an interface, also through an edit of ip and a repair', async () => {
  const project = new Project(host);
  const mac = '52:54:00:00:00:07';
  const manifests = (hosts: object[], ip?: string) => [
    manifest('Network', 'lan', {
      addresses: [
        { cidr: '10.7.0.1/24', dhcp: { ranges: [{ start: '10.7.0.100', end: '10.7.0.199' }], hosts } },
      ],
    }),
    manifest('Domain', 'db', {
      state: 'Stopped',
      memory: { size: '32Mi' },
      interfaces: [{ name: 'lan', network: 'lan', mac, ip }],
    }),
  ];
  async function expectEntry(ip: string) {
    await project.expectConverged();
    for (const flags of [[], ['--inactive']]) {
      const xml = await host.virsh('net-dumpxml', 'lan', ...flags);
      expect(xml.match(/<host [^>]*>/g)).toEqual([`<host mac='${mac}' name='database' ip='${ip}'/>`]);
    }
  }
  await project.apply(manifests([{ mac, name: 'database', ip: '10.7.0.7' }]));
  await project.apply(manifests([], '10.7.0.7'));
  await expectEntry('10.7.0.7');
  await project.apply(manifests([], '10.7.0.8'));
  await expectEntry('10.7.0.8');
  await host.virsh(
    'net-update',
    'lan',
    'delete',
    'ip-dhcp-host',
    `<host mac='${mac}'/>`,
    '--live',
    '--config',
  );
  await project.apply();
  await expectEntry('10.7.0.8');
  await project.apply(manifests([]));
  expect(await host.virsh('net-dumpxml', 'lan')).not.toContain('<host');
});
