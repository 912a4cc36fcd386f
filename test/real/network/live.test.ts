import { beforeAll, describe, expect, it } from 'vitest';
import { useHost } from '../../lab/use-host.ts';
import { manifest, Project } from '../../support/virtloop.ts';
import { bothDocuments, bridgeIndex, handMadeDomain } from './support.ts';

const host = useHost();
const project = new Project(host);

const [A, B, C] = ['0a', '0b', '0c'].map((last) => `52:54:00:00:00:${last}`);
const first = {
  ranges: [{ start: '10.2.0.100', end: '10.2.0.149' }],
  hosts: [
    { mac: A, ip: '10.2.0.5', name: 'a' },
    { mac: B, ip: '10.2.0.6' },
  ],
  hosts6: [{ id: '0:3:0:1:0:16:3e:11:22:33', ip: 'FD00:2:0::5' }],
  dns: {
    hosts: [
      { ip: '10.2.0.7', names: ['www', 'git'] },
      { ip: 'fd00:2::7', names: ['www'] },
    ],
    txt: [{ name: 'motd', value: 'one' }],
    srv: [{ service: 'ldap', protocol: 'tcp', domain: 'lab', target: 'www', port: 389 }],
  },
  portgroups: [{ name: 'staff', default: true }, { name: 'visitors' }],
};

function lan({ ranges, hosts, hosts6, ...rest }: any) {
  const addresses = [
    { cidr: 'fd00:2::1/64', dhcp: { hosts: hosts6 } },
    { cidr: '10.2.0.1/24', dhcp: { ranges, hosts } },
  ];
  return [manifest('Network', 'lan', { mode: 'nat', addresses, ...rest })];
}

/** The lines of the parts that can change in place, which must be the same in both documents. */
async function entries() {
  const [live, stored] = (await bothDocuments(host, 'lan')).map((xml) =>
    (xml.match(/<(range|host|hostname|txt|srv|portgroup)\b.*/g) ?? []).sort(),
  );
  expect(live).toEqual(stored);
  return live;
}

describe('a Network with a running guest', () => {
  let index: string;
  let original: string[];
  const expectUndisturbed = async () => {
    expect(await bridgeIndex(host, 'lan')).toBe(index);
    expect(await host.exec(['ip', 'link'])).toMatch(/vnet\d+:.* master virbr/);
  };

  beforeAll(async () => {
    await project.apply(lan(first));
    await host.virshXml(handMadeDomain('guest', 'lan'), 'create');
    [index, original] = [await bridgeIndex(host, 'lan'), await entries()];
  });

  it('changes DHCP hosts and ranges, DNS records and portgroups in place', async () => {
    const second = {
      ranges: [
        { start: '10.2.0.200', end: '10.2.0.210' },
        { start: '10.2.0.100', end: '10.2.0.199' },
      ],
      hosts: [
        { mac: A, ip: '10.2.0.6' },
        { mac: C, ip: '10.2.0.5', name: 'a' },
      ],
      hosts6: [{ name: 'six', ip: 'fd00:2::6' }],
      dns: {
        hosts: [{ ip: '10.2.0.7', names: ['git'] }],
        txt: [{ name: 'motd', value: 'two <&>' }],
        srv: [{ ...first.dns.srv[0], port: 636 }],
      },
      portgroups: [{ name: 'staff' }, { name: 'lab', default: true }],
    };
    const changes = await project.plan(lan(second));
    expect(new Set(changes.flatMap(({ fields }) => fields).map(({ effect }) => effect))).toEqual(
      new Set(['live']),
    );
    await project.apply();
    expect(await entries()).toEqual([
      "<host ip='10.2.0.7'>",
      `<host mac='${A}' ip='10.2.0.6'/>`,
      `<host mac='${C}' name='a' ip='10.2.0.5'/>`,
      "<host name='six' ip='fd00:2::6'/>",
      '<hostname>git</hostname>',
      "<portgroup name='lab' default='yes'>",
      "<portgroup name='staff'>",
      "<range start='10.2.0.100' end='10.2.0.199'/>",
      "<range start='10.2.0.200' end='10.2.0.210'/>",
      "<srv service='ldap' protocol='tcp' domain='lab' target='www' port='636'/>",
      "<txt name='motd' value='two &lt;&amp;&gt;'/>",
    ]);
    expect(await host.exec(['cat', '/var/lib/libvirt/dnsmasq/lan.hostsfile'])).toContain(`${C},10.2.0.5,a`);
    await project.expectConverged();
    await expectUndisturbed();
  });

  it('empties in place the lists that the manifest stops naming, and fills them again', async () => {
    await project.apply(lan({}));
    expect(await entries()).toEqual([]);
    await project.apply(lan(first));
    expect(await entries()).toEqual(original);
    await expectUndisturbed();
  });

  it.each([[['--live']], [['--config']]])('puts back changes made by hand with %s', async (scopes) => {
    for (const [command, section, xml] of [
      ['modify', 'ip-dhcp-host', `<host mac="${A}" name="a" ip="10.2.0.9"/>`],
      ['delete', 'ip-dhcp-host', `<host mac="${B}"/>`],
      ['add', 'ip-dhcp-host', `<host mac="${C}" ip="10.2.0.6"/>`],
      ['add', 'ip-dhcp-range', '<range start="10.2.0.20" end="10.2.0.30"/>'],
      ['delete', 'dns-host', '<host ip="10.2.0.7"/>'],
      ['add', 'dns-txt', '<txt name="extra" value="x"/>'],
      ['modify', 'portgroup', '<portgroup name="staff"/>'],
    ]) {
      await host.virsh(
        'net-update',
        'lan',
        command,
        section,
        xml,
        '--parent-index',
        section.startsWith('ip') ? '1' : '-1',
        ...scopes,
      );
    }
    expect(new Set((await project.plan()).map(({ cause }) => cause))).toEqual(new Set(['drift']));
    await project.apply();
    expect(await entries()).toEqual(original);
    await expectUndisturbed();
  });

  it('leaves alone the entries of a list that it never named', async () => {
    const unnamed = { ...first, dns: { ...first.dns, txt: undefined } };
    await project.apply(lan(unnamed));
    await host.virsh(
      'net-update',
      'lan',
      'add',
      'dns-txt',
      '<txt name="theirs" value="x"/>',
      '--live',
      '--config',
    );
    await project.expectConverged();
  });

  it('only reports drift while suspended', async () => {
    await host.virsh(
      'net-update',
      'lan',
      'delete',
      'ip-dhcp-host',
      `<host mac="${B}"/>`,
      '--parent-index',
      '1',
    );
    const before = await bothDocuments(host, 'lan');
    expect((await project.write(lan({ ...first, suspend: true })).run('plan')).output).toContain(B);
    await project.run('apply');
    expect(await bothDocuments(host, 'lan')).toEqual(before);
  });

  it('holds an edit that needs a restart until the guest has left, and makes the live part at once', async () => {
    const edited = lan({ ...first, hosts: [{ mac: C, ip: '10.2.0.8' }], mode: 'route', mtu: 1400 });
    await project.apply(edited, { code: 3 });
    const { is } = await project.status('Network', 'lan');
    expect(is.Ready).toBeDefined();
    expect(is.RestartRequired.message).toMatch(/mode.*mtu|mtu.*mode/);
    expect(await host.virsh('net-dumpxml', 'lan')).toMatch(/mode='nat'.*10\.2\.0\.8/s);

    await project.apply(lan(first));
    await project.apply(edited, { code: 3 });
    await expectUndisturbed();
    await host.virsh('destroy', 'guest');
    await project.apply();
    expect(await host.virsh('net-dumpxml', 'lan')).toMatch(/mode='route'.*<mtu size='1400'/s);
    await project.expectConverged();
  });
});
