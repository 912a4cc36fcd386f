import { describe, expect, it } from 'vitest';
import { findAll, read } from '../../../src/xml/tree.ts';
import { useHost } from '../../lab/use-host.ts';
import { image, Machine } from './machine.ts';

const host = useHost();
const stopped = (name: string, spec: object = {}) => new Machine(host, name, { state: 'Stopped', ...spec });
const commandLine = (...args: string[]) =>
  `<domain><qemu:commandline>${args.map((arg) => `<qemu:arg value="${arg}"/>`).join('')}</qemu:commandline></domain>`;

async function obstacleTo(machine: Machine, fields: object) {
  const { code, output } = await machine.write(fields).run('apply', '--timeout', '1m');
  expect(code, output).toBe(1);
  return output;
}

describe('the xml of a domain', () => {
  it('passes arguments to QEMU, in order, until they are taken out', async () => {
    const machine = new Machine(host, 'args', {
      state: 'Paused',
      xml: commandLine('-smbios', 'type=1,serial=one', '-no-reboot'),
    });
    await machine.apply();
    const pid = (await host.exec(['cat', '/run/libvirt/qemu/args.pid'])).trim();
    expect(await host.exec(['cat', `/proc/${pid}/cmdline`])).toContain(
      '-smbios\0type=1,serial=one\0-no-reboot',
    );

    const effects = await machine.edit({ xml: commandLine('-no-reboot') }, 3);
    expect(Object.values(effects)).toEqual(['restart']);
    const args = findAll(await machine.xml('stored'), 'qemu:commandline/qemu:arg');
    expect(args.map(({ attributes }) => attributes.value)).toEqual(['-no-reboot']);

    await machine.apply({ xml: undefined }, 3);
    expect(await machine.virsh('dumpxml', '--inactive')).not.toContain('qemu:commandline');
  });

  it("takes libvirt's namespaces under any prefix", async () => {
    const xml =
      '<domain xmlns:q="http://libvirt.org/schemas/domain/qemu/1.0"><q:commandline><q:env name="A" value="b"/></q:commandline></domain>';
    const machine = stopped('prefix', { xml });
    await machine.apply();
    expect(read(await machine.xml('stored'), 'qemu:commandline/qemu:env@value')).toBe('b');
    await machine.project.expectConverged();
  });

  it('takes off the host what is taken out of it, or of a disk or an interface', async () => {
    const disk = { name: 'data', path: await image(host, 'data.raw') };
    const nic = { name: 'lan', user: true };
    const said = {
      on_reboot: ['destroy', 'restart'],
      'features/vmport@state': ['off', undefined],
      'devices/panic@model': ['isa', undefined],
      'devices/disk/driver@error_policy': ['stop', undefined],
      'devices/disk/blockio@logical_block_size': ['4096', undefined],
      'devices/interface/rom@enabled': ['no', undefined],
    };
    const machine = stopped('removal', {
      xml: '<domain><on_reboot>destroy</on_reboot><features><vmport state="off"/></features><devices><panic model="isa"/></devices></domain>',
      disks: [
        { ...disk, xml: '<disk><driver error_policy="stop"/><blockio logical_block_size="4096"/></disk>' },
      ],
      interfaces: [{ ...nic, xml: '<interface><rom enabled="no"/></interface>' }],
    });
    for (const [step, fields] of [{}, { xml: undefined, disks: [disk], interfaces: [nic] }].entries()) {
      await machine.apply(fields);
      const stored = await machine.xml('stored');
      for (const [path, values] of Object.entries(said)) expect(read(stored, path), path).toBe(values[step]);
      expect(read(stored, 'features/acpi')).toBe('');
      await machine.project.expectConverged();
    }
  });

  it.each([
    ['<devices/wotchdog>', { xml: '<domain><devices><wotchdog model="i6300esb"/></devices></domain>' }],
    [
      '<devices/disk/serail>',
      { disks: [{ name: 'iso', device: 'cdrom', xml: '<disk><serail>a</serail></disk>' }] },
    ],
    [
      'attribute enabeld of <devices/interface/rom>',
      { interfaces: [{ name: 'lan', user: true, xml: '<interface><rom enabeld="no"/></interface>' }] },
    ],
  ])('is refused for %s, which libvirt does not know', async (culprit, fields) => {
    expect(await obstacleTo(stopped('unknown'), fields)).toContain(culprit);
    expect(await host.virsh('list', '--all', '--name')).not.toContain('unknown');
  });

  it('is an error where libvirt knows an element and drops it, until it is taken out', async () => {
    const machine = stopped('dropped');
    const interfaces = [{ name: 'lan', bridge: 'br0', xml: '<interface><target dev="vnet7"/></interface>' }];
    expect(await obstacleTo(machine, { interfaces })).toContain(
      'libvirt left <devices/interface/target> out',
    );
    expect((await machine.status()).is.Stalled.message).toContain('<devices/interface/target>');
    await machine.apply({ interfaces: [{ name: 'lan', bridge: 'br0' }] });
  });

  it.each([
    [
      /spec\.xml: vcpu clashes with cpu\.count/,
      { cpu: { count: 2 }, xml: '<domain><vcpu>3</vcpu></domain>' },
    ],
    [
      /spec\.xml: cpu@mode clashes with cpu\.mode/,
      { cpu: { mode: 'maximum' }, xml: '<domain><cpu mode="host-model"/></domain>' },
    ],
    [
      /spec\.xml: .*tpm@model clashes with tpm/,
      { tpm: {}, xml: '<domain><devices><tpm model="tpm-tis"/></devices></domain>' },
    ],
    [
      /spec\.xml: .*@action clashes with watchdog/,
      {
        watchdog: { action: 'pause' },
        xml: '<domain><devices><watchdog model="i6300esb" action="none"/></devices></domain>',
      },
    ],
    [
      /spec\.xml: .*@passwd clashes with graphics\.password/,
      {
        graphics: { type: 'vnc', password: 'hunter1' },
        xml: '<domain><devices><graphics type="vnc" passwd="hunter2"/></devices></domain>',
      },
    ],
    [
      /spec\.disks\[0\]\.xml: driver@cache clashes with cache/,
      { disks: [{ name: 'a', path: '/a', cache: 'none', xml: '<disk><driver cache="unsafe"/></disk>' }] },
    ],
    [
      /spec\.interfaces\[0\]\.xml: mtu@size clashes with mtu/,
      {
        interfaces: [{ name: 'a', bridge: 'b', mtu: 1400, xml: '<interface><mtu size="9000"/></interface>' }],
      },
    ],
  ])('names both sides of a clash: %s', async (message, fields) => {
    const output = await obstacleTo(stopped('clash'), fields);
    expect(output).toMatch(message);
    expect(output).not.toContain('hunter');
  });
});
