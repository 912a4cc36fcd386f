import { beforeAll, describe, expect, it } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { networkSchema } from '../../../src/api/kinds/network/index.ts';
import { renderNetwork } from '../../../src/resources/network/definition/render.ts';
import { serialize } from '../../../src/xml/serialize.ts';
import { useHost } from '../../lab/use-host.ts';
import { checkGrammar } from '../../support/libvirt-xml.ts';
import { run } from '../../support/process.ts';
import { manifest, Project, virtloop } from '../../support/virtloop.ts';

const host = useHost();

const rate = { average: '1Mi', peak: '2Mi', burst: '64Ki' };
const bandwidth = { inbound: rate, outbound: rate };
const vlan = { trunk: true, tags: [{ id: 10, nativeMode: 'untagged' }, { id: 20 }] };
const uuid = '09b11c53-8b5c-4eeb-8f00-d84eaa0aaa4f';

/** Each spec, and what libvirt must print for it. */
const CASES: Record<string, [object, string[]]> = {
  nat: [
    {
      uuid,
      mode: 'nat',
      bridge: 'labbr0',
      mac: '52:54:00:aa:bb:cc',
      stp: false,
      mtu: 9000,
      isolatePorts: true,
      forward: { interfaces: ['lo'] },
      nat: {
        ipv6: true,
        addresses: { start: '192.0.2.1', end: '192.0.2.9' },
        ports: { start: 2000, end: 3000 },
      },
      addresses: [
        {
          cidr: '10.3.0.1/23',
          tftpRoot: '/tmp',
          dhcp: {
            ranges: [{ start: '10.3.0.10', end: '10.3.1.10', lease: { expiry: 12, unit: 'hours' } }],
            hosts: [{ mac: '52:54:00:00:00:01', name: 'one', ip: '10.3.0.2' }],
            boot: { file: 'pxelinux.0', server: '10.3.0.2' },
          },
        },
        { cidr: 'fd00:3::1/64', dhcp: { hosts: [{ id: '0:3:0:1:0:16:3e:11:22:33', ip: 'fd00:3::2' }] } },
      ],
      routes: [
        { to: '10.33.0.0/16', via: '10.3.0.2', metric: 5 },
        { to: 'fd00:33::/64', via: 'fd00:3::2' },
      ],
      dns: {
        enabled: true,
        domain: 'lab.test',
        localOnly: true,
        forwardPlainNames: false,
        forwarders: [{ address: '10.3.0.2', domain: 'corp.test' }, { address: '10.3.0.3' }],
        hosts: [{ ip: '10.3.0.2', names: ['one', 'uno'] }],
        txt: [{ name: 'motd', value: 'hello there' }],
        srv: [
          {
            service: 'ldap',
            protocol: 'tcp',
            domain: 'lab.test',
            target: 'one',
            port: 389,
            priority: 1,
            weight: 2,
          },
        ],
      },
    },
    [
      "<bridge name='labbr0' stp='off'",
      "<nat ipv6='yes'>",
      "<address start='192.0.2.1' end='192.0.2.9'/>",
      "<ip address='10.3.0.1' netmask='255.255.254.0'>",
      "<forwarder domain='corp.test' addr='10.3.0.2'/>",
      "<route address='10.33.0.0' prefix='16' gateway='10.3.0.2' metric='5'/>",
      "<port isolated='yes'/>",
    ],
  ],
  route: [
    { mode: 'route', addresses: [{ cidr: '10.3.2.1/24' }], dns: { enabled: false } },
    ["<dns enable='no'/>"],
  ],
  open: [{ mode: 'open', addresses: [{ cidr: '10.3.3.1/24' }] }, ["<forward mode='open'/>"]],
  isolated: [
    { mode: 'isolated', guestIpv6: true, bandwidth, state: 'Stopped', autostart: false },
    ["<network ipv6='yes'>", "<inbound average='1024' peak='2048' burst='64'/>"],
  ],
  ovs: [
    {
      mode: 'bridge',
      bridge: 'hostbr0',
      vlan,
      virtualPort: { type: 'openvswitch', profileId: 'fast', interfaceId: uuid },
      portgroups: [
        {
          name: 'dmz',
          default: true,
          bandwidth,
          vlan: { tags: [{ id: 30 }] },
          virtualPort: { type: 'openvswitch' },
        },
      ],
    },
    [
      "<bridge name='hostbr0'/>",
      "<tag id='10' nativeMode='untagged'/>",
      `<parameters interfaceid='${uuid}' profileid='fast'/>`,
    ],
  ],
  macvtap: [{ mode: 'bridge', forward: { interfaces: ['eth1', 'eth2'] } }, ["<interface dev='eth2'/>"]],
  private: [
    { mode: 'private', forward: { interfaces: ['eth1'] }, virtualPort: { type: '802.1Qbh', profileId: 'p' } },
    ["mode='private'"],
  ],
  vepa: [
    {
      mode: 'vepa',
      forward: { interfaces: ['eth1'] },
      virtualPort: { type: '802.1Qbg', managerId: 11, typeId: 1193047, typeIdVersion: 2, instanceId: uuid },
    },
    ["managerid='11' typeid='1193047' typeidversion='2'"],
  ],
  passthrough: [
    { mode: 'passthrough', forward: { physicalFunction: 'eth3' }, state: 'Stopped' },
    ["<pf dev='eth3'/>"],
  ],
  hostdev: [
    { mode: 'hostdev', forward: { managed: true, physicalFunction: 'eth4' }, state: 'Stopped' },
    ["<forward mode='hostdev' managed='yes'>"],
  ],
};
const virtualFunctions = { mode: 'hostdev', forward: { pciAddresses: ['0000:03:10.1', '0000:03:10.2'] } };
const manifests = Object.entries(CASES).map(([name, [spec]]) =>
  manifest('Network', name, spec, { namespace: 'default' }),
);

describe("a Network's typed fields", () => {
  const project = new Project(host);
  let imported: any[];

  beforeAll(async () => {
    await host.exec(['ip', 'link', 'add', 'hostbr0', 'type', 'bridge']);
    await project.apply(manifests);
    imported = parseAllDocuments((await virtloop(['import', 'Network', '--connect', host.uri])).stdout).map(
      (document) => document.toJS(),
    );
  });

  it('are all tried here', () => {
    const used = JSON.stringify([CASES, virtualFunctions]);
    const fieldsOf = (schema: any): string[] =>
      Object.entries((schema.items ?? schema).properties ?? {}).flatMap(([name, field]) => [
        name,
        ...fieldsOf(field),
      ]);
    expect(fieldsOf(networkSchema.spec).filter((name) => !used.includes(`"${name}":`))).toEqual([
      'xml',
      'sharedWith',
      'hostSelector',
      'libvirtName',
      'suspend',
      'adopt',
      'adoptFrom',
      'deletionPolicy',
    ]);
  });

  it.each(manifests)(
    "fit libvirt's grammar, reach the host and are imported again: $metadata.name",
    async (network) => {
      const { name } = network.metadata;
      await checkGrammar(serialize(renderNetwork(network as any)));
      const xml = await host.virsh('net-dumpxml', name, '--inactive');
      for (const expected of CASES[name][1]) expect(xml).toContain(expected);
      const { spec } = imported.find(({ metadata }) => metadata.name === name);
      expect(spec).toMatchObject(network.spec);
      expect(spec.xml).toBeUndefined();
    },
  );

  it("name virtual functions, which only libvirt's test driver takes without the hardware", async () => {
    const xml = serialize(
      renderNetwork(manifest('Network', 'vf', virtualFunctions, { namespace: 'default' }) as any),
    );
    await checkGrammar(xml);
    const commands = `net-define ${await host.write('vf.xml', xml)}; net-dumpxml vf`;
    expect(await run('virsh', ['--connect', 'test:///default', commands])).toContain(
      "<address type='pci' domain='0x0000' bus='0x03' slot='0x10' function='0x2'/>",
    );
  });

  it('leave nothing to plan', () => project.expectConverged());

  it('move one network through every mode', async () => {
    const shifting = new Project(host);
    for (const name of ['route', 'ovs', 'macvtap', 'vepa', 'hostdev', 'open', 'private', 'isolated']) {
      const spec = JSON.parse(
        JSON.stringify(CASES[name][0]).replaceAll('10.3.', '10.4.').replaceAll('eth1', `eth-${name}`),
      );
      await shifting.apply([manifest('Network', 'shifting', spec)]);
      const xml = await host.virsh('net-dumpxml', 'shifting');
      for (const expected of CASES[name][1]) expect(xml).toContain(expected);
    }
  });
});
