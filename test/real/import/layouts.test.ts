import fc from 'fast-check';
import { expect, it } from 'vitest';
import type { LabHost } from '../../lab/host.ts';
import { useHost } from '../../lab/use-host.ts';
import { withoutRecord } from '../../support/libvirt-xml.ts';
import { Project, virtloop } from '../../support/virtloop.ts';

const [source, empty] = [useHost(), useHost()];
const disk = (target: string, bus: string) =>
  `<disk type="file"><source file="/srv/${target}"/><target dev="${target}" bus="${bus}"/></disk>`;
const nic = (model: string) => `<interface type="user"><model type="${model}"/></interface>`;
const channel = (name: string) => `<channel type="pty"><target type="virtio" name="${name}"/></channel>`;

const DEVICES = [
  ...[
    disk('vda', 'virtio'),
    disk('vdc', 'virtio'),
    disk('sda', 'scsi'),
    disk('sdb', 'scsi'),
    disk('sdh', 'sata'),
    disk('sdx', 'usb'),
  ],
  ...['virtio', 'e1000e', 'rtl8139'].map(nic),
  ...['one', 'two'].map(channel),
  '<controller type="scsi" index="1" model="virtio-scsi"/>',
  '<filesystem type="mount"><source dir="/srv"/><target dir="srv"/></filesystem>',
  '<rng model="virtio"><backend model="random">/dev/urandom</backend></rng>',
  '<watchdog model="i6300esb"/>',
  '<sound model="ich9"/>',
  '<sound model="ac97"/>',
  '<video><model type="virtio"/></video>',
  '<input type="tablet" bus="usb"/>',
  '<input type="keyboard" bus="virtio"/>',
  '<vsock model="virtio"/>',
  '<console type="pty"><target type="virtio"/></console>',
];

/** A machine that has had devices added and taken away, so that its addresses are in no particular order. */
const histories = fc.record({
  machine: fc.constantFrom('pc', 'q35'),
  devices: fc.shuffledSubarray(DEVICES, { minLength: 4, maxLength: 14 }),
  later: fc.nat(4),
  removed: fc.constantFrom('none', 'interface', 'disk', 'channel'),
});

async function define(documents: string[]) {
  const files = await Promise.all(documents.map((xml, index) => source.write(`layouts/${index}.xml`, xml)));
  await source.virsh(files.map((file) => `define ${file}`).join(';'));
}

async function dump(host: LabHost, count: number) {
  const xml = await host.virsh(Array.from({ length: count }, (_, index) => `dumpxml m${index}`).join(';'));
  return xml.match(/^<domain.*?^<\/domain>/gms)!.map(withoutRecord);
}

it('gives every device its address again, though the manifests leave most out', async () => {
  const samples = fc.sample(histories, { seed: 5, numRuns: Number(process.env.VIRTLOOP_LAYOUTS ?? 30) });
  await define(
    samples.map(
      ({ machine, devices, later }, index) =>
        `<domain type="qemu"><name>m${index}</name><memory>65536</memory><os><type machine="${machine}">hvm</type></os>
          <devices>${devices.slice(later).join('')}</devices></domain>`,
    ),
  );
  const edit = (xml: string, index: number) => {
    const { devices, later, removed } = samples[index];
    const without = xml.replace(new RegExp(`<${removed} .*?</${removed}>`, 's'), '');
    return without.replace('</devices>', `${devices.slice(0, later).join('')}</devices>`);
  };
  await define((await dump(source, samples.length)).map(edit));
  // libvirt puts controllers in their lasting order only when it reads them.
  await define(await dump(source, samples.length));
  const originals = await dump(source, samples.length);

  const { stdout, stderr } = await virtloop(['import', '--connect', source.uri]);
  expect(stderr).toBe('');
  const addresses = (text: string) => text.split('<address ').length - 1;
  expect(addresses(stdout)).toBeLessThan(addresses(originals.join()) / 2);
  await new Project(empty).write(stdout).apply();
  const copies = await dump(empty, samples.length);
  for (const [index, copy] of copies.entries()) expect.soft(copy).toBe(originals[index]);
  expect(copies).toHaveLength(samples.length);
});
