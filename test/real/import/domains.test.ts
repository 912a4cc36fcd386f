import { describe, expect, it } from 'vitest';
import { read } from '../../../src/xml/tree.ts';
import { Guest, guestBoot } from '../../lab/guest.ts';
import { useHost } from '../../lab/use-host.ts';
import { eventually } from '../../support/eventually.ts';
import { withoutRecord } from '../../support/libvirt-xml.ts';
import { Project, virtloop } from '../../support/virtloop.ts';
import { image, Machine } from '../domain/machine.ts';

const host = useHost();
const PASSWORD = 'devices/graphics@passwd';

const byHand = (name: string, devices = '', os = '', memory = 65536) =>
  `<domain type="qemu"><name>${name}</name><memory>${memory}</memory><vcpu current="1">2</vcpu>
    <os><type machine="q35">hvm</type>${os}</os><features><acpi/></features><devices>${devices}</devices></domain>`;
const disk = (path: string, target: string) =>
  `<disk type="file"><driver type="raw"/><source file="${path}"/><target dev="${target}"/></disk>`;

/** The domain, with the manifest that `import` prints for it. */
async function imported(name: string, ...flags: string[]) {
  const { code, stdout, stderr } = await virtloop([
    'import',
    `Domain/${name}`,
    '-o',
    'json',
    '--connect',
    host.uri,
    ...flags,
  ]);
  expect(code, stderr).toBe(0);
  return Object.assign(new Machine(host, name, JSON.parse(stdout).items[0].spec), { notes: stderr });
}

const documentsOf = (machine: Machine) =>
  Promise.all(
    [[], ['--inactive']].map((flags) =>
      machine.virsh('dumpxml', '--security-info', ...flags).then(withoutRecord),
    ),
  );

describe('a running guest that was made by hand', () => {
  it('is adopted with no change and no restart, and then takes live edits', async () => {
    const guest = new Guest(host, 'old');
    const boot = Object.entries(guestBoot())
      .map(([name, value]) => `<${name}>${value}</${name}>`)
      .join('');
    const devices = `${disk(await image(host, 'old.raw'), 'vda')}<interface type="user"><model type="virtio"/></interface>
      <controller type="pci" index="0" model="pcie-root"/>${'<controller type="pci" model="pcie-root-port"/>'.repeat(8)}<graphics type="vnc" passwd="hunter1"/>
      <controller type="virtio-serial"/>
      <serial type="pty"><log file="${guest.log}"/></serial>`;
    await host.virshXml(byHand('old', devices, boot, 250_000), 'define');
    await host.virsh('start', 'old');
    await host.virsh('autostart', 'old');
    const report = await guest.reports();

    const machine = await imported('old');
    expect(machine.spec).toMatchObject({
      autostart: true,
      cpu: { count: 1, max: 2 },
      memory: { size: '250000Ki' },
    });
    expect(JSON.stringify(machine.spec)).not.toMatch(/hunter|suspend|address/);
    const before = await documentsOf(machine);
    expect(await machine.edit()).toEqual({ owner: 'live' });
    expect(await documentsOf(machine)).toEqual(before);
    await machine.project.expectConverged();

    const disks = [...machine.spec.disks, { name: 'more', path: await image(host, 'more.raw', 2) }];
    expect(await machine.edit({ cpu: { count: 2, max: 2 }, disks, rng: {}, guestAgent: true })).toEqual({
      'cpu.count': 'live',
      'disks[more]': 'live',
      rng: 'live',
      guestAgent: 'live',
    });
    await guest.reports({
      boot: report.boot,
      cpus: await guest.takesCpus(2),
      disks: { vda: 1024, vdb: 2048 },
      nics: report.nics,
    });
    const virtioIds = () => guest.shell('cat /sys/bus/virtio/devices/*/device');
    await eventually(async () => expect(await virtioIds()).toMatch(/0x0004/));
    expect(await machine.both('devices/channel@type')).toEqual(['unix', 'unix']);

    expect(await machine.edit({ rng: undefined, guestAgent: undefined })).toEqual({
      rng: 'live',
      guestAgent: 'live',
    });
    expect(await virtioIds()).not.toContain('0x0004');
    expect(await machine.both('devices/channel')).toEqual([undefined, undefined]);
    expect(await machine.both(PASSWORD)).toEqual(['hunter1', 'hunter1']);
    await guest.reports({ boot: report.boot });
    await machine.virsh('destroy');
  });

  it('is suspended if applying would pull a disk that only the guest has', async () => {
    await host.virshXml(byHand('plugged'), 'define');
    await host.virsh('start', 'plugged', '--paused');
    await host.virshXml(disk(await image(host, 'plugged.raw'), 'vda'), 'attach-device', 'plugged', '--live');
    const machine = await imported('plugged');
    expect(machine.spec).toMatchObject({ suspend: true, state: 'Paused' });
    expect(machine.notes).toContain('the running guest differs from its definition in disks[vda]');
  });
});

describe('an adopted domain', () => {
  it('takes edits that move its devices, and keeps a password that was not imported', async () => {
    const devices = `${disk('/srv/a.raw', 'vda')}<interface type="bridge"><source bridge="br0"/><model type="virtio"/></interface>
      <graphics type="spice" autoport="yes" passwd="hunter1"/><channel type="spicevmc"><target type="virtio" name="com.redhat.spice.0"/></channel>`;
    await host.virshXml(byHand('edited', devices), 'define');
    const machine = await imported('edited');
    await machine.apply();
    const [[oldDisk], [{ bridge, ...nic }]] = [machine.spec.disks, machine.spec.interfaces];
    await machine.apply({
      machine: 'pc',
      pciePorts: undefined,
      xml: undefined,
      graphics: { type: 'vnc' },
      disks: [{ ...oldDisk, bus: 'scsi' }],
      interfaces: [{ ...nic, user: true }],
    });
    const stored = await machine.xml('stored');
    const paths = [
      'devices/disk/target@bus',
      'devices/interface@type',
      'devices/graphics@type',
      PASSWORD,
      'devices/channel',
    ];
    expect(paths.map((path) => read(stored, path))).toEqual(['scsi', 'user', 'vnc', 'hunter1', undefined]);
    await machine.project.expectConverged();
  });

  it('takes edits although its definition never fitted the grammar', async () => {
    await host.virshXml(byHand('odd', disk('relative.raw', 'vda')), 'define');
    const machine = await imported('odd');
    expect(await machine.edit()).toEqual({ owner: 'live' });
    expect(await machine.edit({ title: 'Odd' })).toEqual({ title: 'live' });
  });
});

describe('importing', () => {
  it("leaves a managed domain its password and its devices' names", async () => {
    const spec = {
      state: 'Stopped',
      graphics: { type: 'vnc', password: 'hunter1' },
      disks: [{ name: 'root', path: '/srv/root.qcow2' }],
    };
    const first = new Machine(host, 'managed', spec);
    await first.apply();
    const before = await documentsOf(first);
    const machine = await imported('managed');
    expect(machine.spec).toMatchObject({ keepPasswords: true, disks: spec.disks });
    await machine.apply();
    expect(await documentsOf(machine)).toEqual(before);
    expect((await imported('managed', '--show-secrets')).spec.graphics).toEqual(spec.graphics);
  });

  it('tells apart two interfaces that have one MAC, also once they are managed', async () => {
    const nic = (bridge: string) =>
      `<interface type="bridge"><mac address="52:54:00:00:00:07"/><source bridge="${bridge}"/></interface>`;
    await host.virshXml(byHand('twins', nic('br0') + nic('br1')), 'define');
    const machine = await imported('twins');
    expect(await machine.edit()).toEqual({ owner: 'live' });
    expect((await imported('twins')).spec).toEqual(machine.spec);
  });

  it('names the Volume that a disk is on, if that is imported too', async () => {
    await host.virsh('pool-define-as', 'vms', 'dir', '--target', `${host.dir}/vms`);
    await host.virsh('pool-start', 'vms', '--build');
    await host.virsh('vol-create-as', 'vms', 'root.raw', '1M');
    await host.virshXml(byHand('pooled', disk(`${host.dir}/vms/root.raw`, 'vda')), 'define');
    const { stdout } = await virtloop(['import', 'pool', 'volume', 'Domain/pooled', '--connect', host.uri]);
    expect(stdout).toMatch(/ volume: \S*root/);
    const changes = await new Project(host).write(stdout).plan();
    expect(changes.find(({ object }) => object === 'Domain/pooled').fields).toMatchObject([
      { field: 'owner' },
    ]);
    expect((await imported('pooled')).spec.disks).toEqual([
      { name: 'vda', path: `${host.dir}/vms/root.raw` },
    ]);
  });

  it('makes a definition of the dump of a running guest', async () => {
    await host.virshXml(
      byHand('dumped', '<serial type="pty"/><graphics type="vnc"/><interface type="user"/>'),
      'define',
    );
    await host.virsh('start', 'dumped', '--paused');
    const file = await host.write('dumped.xml', await host.virsh('dumpxml', 'dumped'));
    const { stdout } = await virtloop(['import', '--file', file]);
    expect(stdout).not.toMatch(/alias|pts|590\d|imagelabel/);
    await host.virsh('destroy dumped; undefine dumped');
    const project = new Project(host).write(stdout.replace('state: Manual', 'state: Paused'));
    await project.apply();
    await project.expectConverged();
  });
});
