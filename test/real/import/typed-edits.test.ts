import { describe, expect, it } from 'vitest';
import { useHost } from '../../lab/use-host.ts';
import { domainXml, OWN_DEFINITIONS } from '../../support/import/definitions.ts';
import { corpusDefinitions, tryTypedEdits } from '../../support/import/typed-edits.ts';
import { manifest, Project, virtloop } from '../../support/virtloop.ts';

const host = useHost();
const seed = Number(process.env.SEED ?? 1);

async function imported(...selectors: string[]): Promise<any[]> {
  const { stdout } = await virtloop(['import', ...selectors, '-o', 'json', '--connect', host.uri]);
  return JSON.parse(stdout).items;
}

describe('an edit of one typed field after an import', () => {
  it('is made or refused by name, where an element is split', async () => {
    const { faults, made } = await tryTypedEdits(host, OWN_DEFINITIONS, { seed, perField: 1 });
    expect(faults.join('\n')).toBe('');
    expect(made).toBeGreaterThan(50);
  });

  const corpus = corpusDefinitions();
  it.skipIf(corpus.length === 0)(
    'is made or refused by name, in a sample of VIRTLOOP_XML_CORPUS',
    async () => {
      const { faults, made } = await tryTypedEdits(host, corpus, { seed, definitions: 3, perField: 1 });
      expect(faults.join('\n')).toBe('');
      expect(made).toBeGreaterThan(0);
    },
  );

  it('is refused for a range that an earlier import split, before and after adoption', async () => {
    const range = '<range start="10.8.0.20" end="10.8.0.50"><lease expiry="12" unit="hours"/></range>';
    await host.virshXml(
      `<network><name>old</name><ip address="10.8.0.1" prefix="24"><dhcp>${range}</dhcp></ip></network>`,
      'net-define',
    );
    const xml = `<network><ip address="10.8.0.1"><dhcp>${range}</dhcp></ip></network>`;
    const network = (...ranges: object[]) => [
      manifest('Network', 'old', {
        adopt: true,
        state: 'Stopped',
        addresses: [{ cidr: '10.8.0.1/24', dhcp: { ranges } }],
        xml,
      }),
    ];
    const project = new Project(host);
    const refused = async (...ranges: object[]) => {
      const { code, output } = await project.write(network(...ranges)).run('apply');
      expect([code, output]).toEqual([1, expect.stringMatching(/contradicts.*dhcp\.ranges/)]);
    };
    await refused({ start: '10.8.0.30', end: '10.8.0.50' });
    await refused({ start: '10.8.0.100', end: '10.8.0.150' });
    await project.apply(network({ start: '10.8.0.20', end: '10.8.0.50' }));
    await refused({ start: '10.8.0.100', end: '10.8.0.150' });
    await refused();
    expect((await host.virsh('net-dumpxml', 'old')).match(/<range [^>]*>/g)).toEqual([
      "<range start='10.8.0.20' end='10.8.0.50'>",
    ]);
  });

  it('takes boot.firmware beside a loader in xml only if it is true of that loader', async () => {
    const os =
      '<type machine="q35">hvm</type><loader readonly="yes" type="pflash">/usr/share/OVMF/OVMF_CODE.fd</loader>';
    await host.virshXml(domainXml('box', '', '<features><acpi/></features>', os), 'define');
    const [box] = await imported('Domain/box');
    const project = new Project(host);
    const withFirmware = (firmware: string) => [{ ...box, spec: { ...box.spec, boot: { firmware } } }];
    await project.apply([box]);
    const { output } = await project.apply(withFirmware('bios'), { code: 1 });
    expect(output).toContain('contradicts boot.firmware: bios');
    await project.apply(withFirmware('efi'));
    await project.expectConverged();
    expect(await host.virsh('dumpxml', 'box')).toContain('>/usr/share/OVMF/OVMF_CODE.fd</loader>');
  });
});

it('imports a running guest with disks of type volume as typed fields, and changes nothing', async () => {
  await host.virsh(`pool-define-as vms dir --target ${host.dir}/vms; pool-build vms; pool-start vms`);
  await host.virsh('vol-create-as vms a.qcow2 1M --format qcow2; vol-create-as vms b.img 1M');
  const disk = (volume: string, dev: string, more = '') =>
    `<disk type="volume">${more}<source pool="vms" volume="${volume}"/><target dev="${dev}"/></disk>`;
  await host.virshXml(
    domainXml('pooled', disk('a.qcow2', 'vda', '<driver type="qcow2"/>') + disk('b.img', 'vdb')),
    'define',
  );
  await host.virsh('start', 'pooled', '--paused');
  const disks = async () =>
    (await host.virsh('dumpxml', 'pooled', '--inactive')).match(/<disk.*<\/disk>/s)![0];
  const before = await disks();

  const [alone] = await imported('Domain/pooled');
  expect(alone.spec.disks).toEqual([
    { name: 'vda', volume: 'vms/a.qcow2', target: 'vda' },
    { name: 'vdb', volume: 'vms/b.img', target: 'vdb' },
  ]);
  const project = new Project(host);
  expect(await project.plan([alone])).toMatchObject([{ action: 'adopt', fields: [{ field: 'owner' }] }]);
  await project.apply(await imported('Domain/pooled', 'Volume', 'StoragePool'));
  await project.expectConverged();
  expect(await disks()).toBe(before);
  await host.virsh('destroy', 'pooled');
});
