import { describe, expect, it } from 'vitest';
import { useHost } from '../../lab/use-host.ts';
import { Wire } from '../../lab/wire.ts';
import { checkGrammar } from '../../support/libvirt-xml.ts';
import { manifest, Project, virtloop } from '../../support/virtloop.ts';
import { cutAfterEachCall, handMadeDomain } from './support.ts';

const host = useHost();

const filter = (name: string, spec: object) => manifest('NetworkFilter', name, spec);
const ssh = { action: 'accept', direction: 'in', protocol: 'tcp', source: '10.0.0.0/8', destinationPort: 22 };
const dump = (name: string) => host.virsh('nwfilter-dumpxml', name);

describe('a NetworkFilter', () => {
  it('is defined with every field, in any order of manifests, and then left in peace', async () => {
    const wire = await Wire.to(host);
    const project = new Project(wire);
    const rules = [
      { ...ssh, comment: `it's <ssh>`, match: { state: 'NEW' }, except: { srcmacaddr: '52:54:00:00:00:01' } },
      {
        filter: 'inner',
        parameters: [
          { name: 'PORT', value: '80' },
          { name: 'IP', value: '10.0.0.2' },
        ],
      },
      {
        action: 'reject',
        direction: 'out',
        protocol: 'udp-ipv6',
        destination: 'FD00:0::/16',
        sourcePort: '10-20',
        stateful: false,
      },
      { action: 'drop', direction: 'inout', priority: 1000 },
    ];
    const inner = {
      chain: 'ipv4',
      rules: [
        {
          ...ssh,
          protocol: 'ip',
          match: { protocol: 'tcp' },
          source: '$IP',
          destination: '10.0.0.0/255.0.0.0',
        },
      ],
    };
    await project.apply([filter('outer', { rules }), filter('inner', inner)]);
    const xml = await dump('outer');
    await checkGrammar(await dump('inner'));
    expect(xml).toContain("<tcp match='no' srcmacaddr='52:54:00:00:00:01'/>");
    expect(xml).toContain(
      "srcipaddr='10.0.0.0' srcipmask='8' state='NEW' dstportstart='22' comment='it&apos;s &lt;ssh&gt;'",
    );
    expect(xml).toContain("<udp-ipv6 dstipaddr='fd00::' dstipmask='16' srcportstart='10' srcportend='20'/>");
    expect(await dump('inner')).toContain("chain='ipv4' priority='-700'");

    await host.restartDaemon();
    wire.reset();
    await project.apply();
    expect(wire.changes).toEqual([]);
  });

  it('puts back a rule that was narrowed by hand, and a filter that was undefined', async () => {
    const project = new Project(host);
    await project.apply([filter('drifting', { rules: [ssh] })]);
    const original = await dump('drifting');
    await host.virshXml(original.replace('<tcp ', "<tcp dstipaddr='10.9.9.9' "), 'nwfilter-define');
    expect(await project.plan()).toMatchObject([{ cause: 'drift', fields: [{ field: 'rules[0]' }] }]);
    await project.apply();
    expect(await dump('drifting')).toBe(original);
    await host.virsh('nwfilter-undefine', 'drifting');
    await project.apply();
    expect(await dump('drifting')).toBe(original);
    await project.apply([filter('drifting', {})]);
    expect(await dump('drifting')).not.toContain('<rule');
  });

  it("adopts an imported filter as it is, and leaves libvirt's own filters out", async () => {
    const rules = `<rule action="drop" direction="out"><ip match="no" srcipaddr="$IP"/><ip protocol="udp"/></rule>
      <filterref filter="allow-arp"/><rule action="accept" direction="in" priority="-5"><mac protocolid="0x8035"/></rule>`;
    await host.virshXml(
      '<filter name="allow-arp" chain="arp"><rule action="accept" direction="inout"/></filter>',
      'nwfilter-define',
    );
    await host.virshXml(`<filter name="Hand_Made">${rules}</filter>`, 'nwfilter-define');
    const original = await dump('Hand_Made');
    const project = new Project(host);
    await project.apply([filter('taken', { libvirtName: 'Hand_Made', rules: [] })], { code: 1 });
    expect((await virtloop(['import', '--connect', host.uri])).stdout).not.toContain('name: allow-arp');

    project.write((await virtloop(['import', 'NetworkFilter/Hand_Made', '--connect', host.uri])).stdout);
    expect(await project.plan()).toMatchObject([{ action: 'adopt', fields: [{ field: 'owner' }] }]);
    await project.apply();
    await host.virsh('nwfilter-undefine', 'Hand_Made');
    await project.apply();
    expect(await dump('Hand_Made')).toBe(original);
  });

  it('stays while a domain or another filter uses it', async () => {
    const project = new Project(host);
    const manifests = [filter('base', { rules: [ssh] }), filter('top', { rules: [{ filter: 'base' }] })];
    await project.apply(manifests);
    await host.virshXml(handMadeDomain('user', 'any', '<filterref filter="top"/>'), 'define');
    expect((await project.write([manifests[0]]).run('delete')).output).toContain('NetworkFilter/top');
    expect((await project.write([manifests[1]]).run('delete')).output).toContain('Domain/user');
    await host.virsh('undefine', 'user');
    expect((await project.write(manifests).run('delete')).code).toBe(0);
    expect(await host.virsh('nwfilter-list')).not.toMatch(/base|top/);
  });

  it('is known as its own after a run that was killed while making it', async () => {
    const wire = await Wire.to(host);
    const project = new Project(wire).write([filter('cut', { chain: 'ipv4' })]);
    const calls = await cutAfterEachCall(wire, /\.define/, {
      prepare: () => project.run('delete'),
      start: () => project.start('apply'),
      recover: async () => {
        await project.apply();
        expect(await dump('cut')).toContain("chain='ipv4'");
      },
    });
    expect(calls).toContain('filter.define');
  });
});
