import { describe, expect, it } from 'vitest';
import { createController } from '../../src/controller/controller.ts';
import { MemoryHost } from '../../src/driver/memory/host.ts';
import { kinds } from '../../src/resources/index.ts';
import { manifest } from '../support/virtloop.ts';

/** The machine types that QEMU 7.2 has for each architecture, shortened. The first is what libvirt would pick. */
const MACHINES = {
  aarch64: `<machine>integratorcp</machine><machine canonical='virt-7.2'>virt</machine>`,
  riscv64: '<machine>spike</machine><machine>virt</machine>',
  ppc64le: `<machine canonical='pseries-7.2'>pseries</machine><machine>powernv</machine>`,
  s390x: `<machine canonical='s390-ccw-virtio-7.2'>s390-ccw-virtio</machine>`,
};

/** The XML that a host of this architecture is sent for a new Domain. */
async function definitionOn(arch: keyof typeof MACHINES, spec = {}, types = ['qemu', 'kvm']) {
  const guest = `<os_type>hvm</os_type><arch name='${arch}'>${MACHINES[arch]}${types.map((type) => `<domain type='${type}'/>`).join('')}</arch>`;
  const capabilities = `<capabilities><host><cpu><arch>${arch}</arch></cpu></host><guest>${guest}</guest></capabilities>`;
  const host = new MemoryHost();
  let sent = '';
  host.intercept = async ({ name, args }, proceed) => {
    if (name === 'domains.define') sent = (args[0] as string).replace(/<metadata>.*<\/metadata>/s, '');
    return name === 'hostInfo' ? { ...((await proceed()) as object), capabilities } : proceed();
  };
  const engine = createController({ driver: host.connect(), kinds, owner: 'me' });
  const disks = [{ name: 'disc', device: 'cdrom' }];
  const whole = { state: 'Stopped', memory: { size: '1Gi', max: '2Gi' }, disks, ...spec };
  engine.update({
    manifests: [manifest('Domain', 'vm', whole, { namespace: 'default' })],
    problems: [],
    notes: [],
    still: true,
  } as any);
  await engine.settled();
  await engine.stop();
  return sent.replaceAll('"', "'");
}

describe('the defaults on a host that is not x86', () => {
  it.each([
    ['aarch64', 'virt-7.2', ["firmware='efi'", '<acpi', 'pcie-root-port', 'qemu-xhci', '<memballoon']],
    ['riscv64', 'virt', ['pcie-root-port', 'qemu-xhci']],
    ['ppc64le', 'pseries-7.2', []],
    ['s390x', 's390-ccw-virtio-7.2', []],
  ] as const)('suit %s', async (arch, machine, marks) => {
    const xml = await definitionOn(arch);
    const always = [
      "type='kvm'",
      `arch='${arch}'`,
      `machine='${machine}'`,
      "mode='host-passthrough'",
      "bus='scsi'",
    ];
    for (const mark of [...always, ...marks]) expect(xml).toContain(mark);
    expect(xml).not.toMatch(/<apic|virtio-mem|sata/);
    if (arch !== 'aarch64') expect(xml).not.toMatch(/firmware|acpi/);
  });

  it('give an emulated Arm guest a 64-bit CPU, and no firmware if it boots a kernel', async () => {
    const xml = await definitionOn('aarch64', { boot: { kernel: '/boot/Image' } }, ['qemu']);
    expect(xml).toContain("<cpu mode='maximum'");
    expect(xml).not.toMatch(/firmware|acpi/);
  });
});
