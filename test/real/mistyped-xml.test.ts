import { expect, it } from 'vitest';
import { useHost } from '../lab/use-host.ts';
import { manifest, Project, scratchDirectory, virtloop } from '../support/virtloop.ts';

const host = useHost();

it('names an attribute of xml that libvirt drops, but not a default that it leaves out', async () => {
  const project = new Project(host);
  const path = scratchDirectory();
  const documents = (stp: string, pool: string, volume: string) => [
    manifest('Network', 'lan', {
      mode: 'isolated',
      xml: `<network ipv6="no"><bridge ${stp}="off"/></network>`,
    }),
    manifest('StoragePool', 'vms', { type: 'dir', path, xml: `<pool><target ${pool}/></pool>` }),
    manifest('Volume', 'disk', { pool: 'vms', capacity: '1Mi', xml: `<volume><target ${volume}/></volume>` }),
  ];
  const { output } = await project.apply(documents('spt', 'mode="0700"', 'compat="1.1"'), { code: 1 });
  expect(output).toMatch(/Network\/lan.*the attribute spt of <bridge>/);
  expect(output).toMatch(/StoragePool\/vms.*the attribute mode of <target>/);
  expect(output).toMatch(/Volume\/disk.*the attribute compat of <target>/);
  await project.apply(documents('stp', '', ''));
  await project.expectConverged();
});

it("imports all that libvirt's test driver has", async () => {
  const uri = host.uri.replace(/^qemu(.*)\/system/, 'test$1/default');
  const { code, output } = await virtloop(['import', '--connect', uri]);
  expect(code, output).toBe(0);
  expect(output).toContain('name: default-pool');
});
