import { describe, expect, it } from 'vitest';
import { useHost } from '../../lab/use-host.ts';
import { Wire } from '../../lab/wire.ts';
import { eventually } from '../../support/eventually.ts';
import { withoutRecord } from '../../support/libvirt-xml.ts';
import { manifest, Project } from '../../support/virtloop.ts';
import { bothDocuments, bridgeIndex, cutAfterEachCall, handMadeDomain, lines } from './support.ts';

const host = useHost();

function network(name: string, subnet: number, more: object = {}) {
  const dhcp = { ranges: [{ start: `10.1.${subnet}.100`, end: `10.1.${subnet}.199` }] };
  return manifest('Network', name, {
    mode: 'nat',
    addresses: [{ cidr: `10.1.${subnet}.1/24`, dhcp }],
    ...more,
  });
}

const names = async (...flags: string[]) => lines(await host.virsh('net-list', '--name', ...flags));

describe('a Network', () => {
  it('is made, started and then left in peace, also by a restarted daemon', async () => {
    const wire = await Wire.to(host);
    const project = new Project(wire);
    await project.apply([network('lan', 1), manifest('Network', 'bare', {})]);
    expect(await names('--autostart')).toEqual(['bare', 'lan']);
    expect(await host.exec(['ip', '-brief', 'address'])).toContain('10.1.1.1/24');
    expect(await host.virsh('net-dumpxml', 'bare')).not.toContain('<forward');

    await host.restartDaemon();
    wire.reset();
    await project.apply();
    expect(wire.changes).toEqual([]);
  });

  it('keeps its UUID, bridge and MAC through edits, and restarts when no guest uses it', async () => {
    const project = new Project(host);
    const identity = async () => (await host.virsh('net-dumpxml', 'edited')).match(/<(uuid|bridge|mac)\b.*/g);
    await project.apply([network('edited', 2)]);
    const before = await identity();
    await project.apply([network('edited', 3, { mode: 'isolated', mtu: 1400 })]);
    expect(await identity()).toEqual(before);
    expect(await host.virsh('net-dumpxml', 'edited')).not.toMatch(/<forward|10\.1\.2\./);
    expect(await host.exec(['ip', 'address'])).toMatch(/mtu 1400.*\n.*\n.*10\.1\.3\.1/);

    await project.apply([network('edited', 3)]);
    expect(await host.virsh('net-dumpxml', 'edited')).not.toContain('<mtu');
    await project.expectConverged();
  });

  it('is left as it was by an edit that libvirt rejects', async () => {
    const project = new Project(host);
    await project.apply([network('rejected', 4)]);
    const before = await bothDocuments(host, 'rejected');
    const xml = '<network><bridge macTableManager="nobody"/></network>';
    expect((await project.apply([network('rejected', 4, { xml })], { code: 1 })).output).toContain('nobody');
    expect(await bothDocuments(host, 'rejected')).toEqual(before);
  });

  it('takes off the host what is taken out of xml, and reports what libvirt drops', async () => {
    const project = new Project(host);
    const xml =
      '<network><dnsmasq:options><dnsmasq:option value="cache-size=7"/></dnsmasq:options></network>';
    const configuration = () => host.exec(['cat', '/var/lib/libvirt/dnsmasq/extra.conf']);
    await project.apply([network('extra', 5, { xml })]);
    expect(await configuration()).toContain('cache-size=7');
    await project.apply([network('extra', 5)]);
    expect(await configuration()).not.toContain('cache-size=7');
    const dropped = await project.apply([network('extra', 5, { xml: '<network><brigde/></network>' })], {
      code: 1,
    });
    expect(dropped.output).toContain('libvirt left <brigde> out');
  });

  it('is repaired from events when it is stopped, undefined or redefined by hand', async () => {
    const project = new Project(host);
    await project.apply([network('watched', 6)]);
    const stored = async () => withoutRecord(await host.virsh('net-dumpxml', 'watched', '--inactive'));
    const original = await stored();
    const watch = project.start('watch', '--resync', '1h');
    const repaired = () =>
      eventually(async () => {
        expect(await host.virsh('net-info', 'watched')).toMatch(
          /Active: +yes\nPersistent: +yes\nAutostart: +yes/,
        );
        expect(await stored()).toMatch(/mode="nat".*end="10.1.6.199"/s);
      });

    await host.virsh('net-destroy', 'watched');
    await repaired();
    const xml = await host.virsh('net-dumpxml', 'watched', '--inactive');
    await host.virshXml(xml.replace('.199', '.150').replace("mode='nat'", "mode='route'"), 'net-define');
    await repaired();
    expect(await stored()).toBe(original);
    await host.virsh('net-undefine', 'watched');
    await repaired();
    await host.virsh('net-destroy watched; net-undefine watched').catch(() => {});
    await repaired();
    await watch.stop();
    await project.expectConverged();
  });

  it("leaves another's network of its name alone, until told to adopt it", async () => {
    const theirs =
      '<network><name>theirs</name><forward/><ip address="10.1.7.1" prefix="24"/><mtu size="1300"/></network>';
    await host.virshXml(theirs, 'net-define');
    await host.virsh('net-start', 'theirs');
    const [before, index] = [await bothDocuments(host, 'theirs'), await bridgeIndex(host, 'theirs')];
    const spec = { mode: 'nat', addresses: [{ cidr: '10.1.7.1/24' }] };
    const project = new Project(host);
    expect((await project.apply([manifest('Network', 'theirs', spec)], { code: 1 })).output).toContain(
      'adopt: true',
    );
    await project.run('delete');
    expect(await bothDocuments(host, 'theirs')).toEqual(before);

    await project.apply([manifest('Network', 'theirs', { ...spec, adopt: true })]);
    expect((await bothDocuments(host, 'theirs')).map(withoutRecord)).toEqual(before.map(withoutRecord));
    expect(await bridgeIndex(host, 'theirs')).toBe(index);
    expect(await names('--autostart')).not.toContain('theirs');
    expect((await project.apply(undefined, { code: 1, flags: ['--owner', 'other'] })).output).toContain(
      'adoptFrom',
    );
  });

  it('refuses a new UUID or libvirt name', async () => {
    const project = new Project(host);
    await project.apply([network('fixed', 8)]);
    for (const [field, value] of Object.entries({
      uuid: '11111111-2222-3333-4444-555555555555',
      libvirtName: 'moved',
    })) {
      expect((await project.apply([network('fixed', 8, { [field]: value })], { code: 1 })).output).toContain(
        field,
      );
    }
    expect(await names('--all')).not.toContain('moved');
  });
});

describe('removing a Network', () => {
  it('waits until no domain uses it, running or not', async () => {
    const project = new Project(host);
    await project.apply([network('used', 10)]);
    await host.virshXml(handMadeDomain('user', 'used'), 'define');
    expect(await project.run('delete')).toMatchObject({
      code: 1,
      output: expect.stringContaining('Domain/user'),
    });
    expect(await names()).toContain('used');
    await host.virsh('undefine', 'user');
    expect((await project.run('delete')).code).toBe(0);
    expect(await names('--all')).not.toContain('used');
  });

  it('is pruned in the same run that moves its running guest to another', async () => {
    const project = new Project(host, ['--owner', 'mover']);
    const guestOn = (name: string) =>
      manifest('Domain', 'mover', { memory: { size: '32Mi' }, interfaces: [{ name: 'nic', network: name }] });
    await project.apply([manifest('Network', 'old', {}), guestOn('old')]);
    const flags = ['--prune', '--max-prune', '100'];
    expect(await project.plan([manifest('Network', 'new', {}), guestOn('new')], ...flags)).toContainEqual(
      expect.objectContaining({ object: 'Network/old', action: 'delete' }),
    );
    await project.apply(undefined, { flags });
    expect(await host.virsh('domiflist', 'mover')).toMatch(/network +new/);
    expect(await names('--all')).not.toContain('old');
  });

  it("prunes the owner's own, and only gives up one that is retained", async () => {
    const project = new Project(host, ['--owner', 'pruner']);
    const kept = network('kept', 11);
    await project.apply([kept, network('pruned', 12), network('retained', 13, { deletionPolicy: 'Retain' })]);
    const before = await names();
    const flags = ['--prune', '--max-prune', '100'];
    expect(await project.plan([kept], ...flags)).toContainEqual(
      expect.objectContaining({ object: 'Network/pruned', effect: 'destructive' }),
    );
    await project.apply([kept], { flags });
    expect(await names()).toEqual(before.filter((name) => name !== 'pruned'));
    expect(await host.virsh('net-dumpxml', 'retained', '--inactive')).not.toContain('virtloop');
  });
});

describe('a run that is killed after any changing call', () => {
  const hosts = (last: number) => [{ mac: `52:54:00:00:00:0${last}`, ip: '10.1.20.5' }];
  const version = (last: number) => [
    network('cut', 20, { addresses: [{ cidr: '10.1.20.1/24', dhcp: { hosts: hosts(last) } }] }),
  ];

  it.each([
    ['create', undefined, 'apply', 1],
    ['update', 1, 'apply', 2],
    ['delete', 1, 'delete', 1],
  ])('is finished by the next: %s', async (_, from, command, to) => {
    const wire = await Wire.to(host);
    const project = new Project(wire);
    const calls = await cutAfterEachCall(wire, /^network/, {
      prepare: () => (from ? project.apply(version(from)) : project.write(version(to)).run('delete')),
      start: () => project.write(version(to)).start(command),
      recover: async () => {
        expect((await project.run(command)).code).toBe(0);
        if (command === 'delete') return expect(await names('--all')).not.toContain('cut');
        expect(await names('--autostart')).toContain('cut');
        for (const xml of await bothDocuments(host, 'cut'))
          expect(xml.match(/(?<=<host mac=')[^']+/g)).toEqual([hosts(to)[0].mac]);
      },
    });
    expect(calls.length).toBeGreaterThan(1);
  });
});
