import { describe, expect, it } from 'vitest';
import { useHost } from '../../lab/use-host.ts';
import { Wire } from '../../lab/wire.ts';
import { manifest, Project } from '../../support/virtloop.ts';
import { bothDocuments, cutAfterEachCall } from './support.ts';

const host = useHost();

const mac = (last: number) => `52:54:00:00:07:0${last}`;

function domain(last: number, network: string, ip?: string) {
  const interfaces = [{ name: 'nic', network, mac: mac(last), ip }];
  return manifest('Domain', `${network}-${last}`, { state: 'Stopped', memory: { size: '32Mi' }, interfaces });
}

/** The network's DHCP hosts, which must be the same in both its documents. */
async function reserved(network: string) {
  const [live, stored] = (await bothDocuments(host, network)).map((xml) =>
    Object.fromEntries([...xml.matchAll(/<host mac='(.*?)'.* ip='(.*?)'/g)].map(([, key, ip]) => [key, ip])),
  );
  expect(live).toEqual(stored);
  return live;
}

async function handMadeNetwork(name: string, subnet: string, hosts = '') {
  const ip = `<ip address="${subnet}.1" prefix="24"><dhcp>${hosts}</dhcp></ip>`;
  await host.virshXml(`<network><name>${name}</name>${ip}</network>`, 'net-define');
  await host.virsh('net-start', name);
}

describe("an interface's ip", () => {
  it('is no drift for a Network that lists hosts, outlasts its edits, and can be swapped', async () => {
    const lan = (cidr: string, ip: string) =>
      manifest('Network', 'lan', { addresses: [{ cidr, dhcp: { hosts: [{ mac: mac(9), ip }] } }] });
    const wire = await Wire.to(host);
    const project = new Project(wire);
    await project.apply([
      lan('10.7.0.1/24', '10.7.0.9'),
      domain(1, 'lan', '10.7.0.11'),
      domain(2, 'lan', '10.7.0.12'),
    ]);
    wire.reset();
    await project.apply();
    expect(wire.changes).toEqual([]);

    const swapped = [domain(1, 'lan', '10.7.0.12'), domain(2, 'lan', '10.7.0.11')];
    await project.apply([lan('10.7.0.1/24', '10.7.0.8'), ...swapped]);
    const expected = { [mac(1)]: '10.7.0.12', [mac(2)]: '10.7.0.11', [mac(9)]: '10.7.0.8' };
    expect(await reserved('lan')).toEqual(expected);
    await project.apply([lan('10.7.0.254/24', '10.7.0.8'), ...swapped]);
    expect(await reserved('lan')).toEqual(expected);

    expect((await project.run('delete')).code).toBe(0);
    expect(await host.virsh('net-list', '--all')).toBe('');
  });

  it('is put back on a network with no manifest, and goes with the field or the Domain', async () => {
    await handMadeNetwork('theirs', '10.7.1', `<host mac="${mac(8)}" ip="10.7.1.8"/>`);
    const project = new Project(host);
    await project.apply([domain(1, 'theirs', '10.7.1.11'), domain(2, 'theirs', '10.7.1.12')]);
    await host.virsh(
      'net-update',
      'theirs',
      'modify',
      'ip-dhcp-host',
      `<host mac="${mac(1)}" ip="10.7.1.99"/>`,
      '--live',
    );
    await project.apply([domain(1, 'theirs', '10.7.1.11'), domain(2, 'theirs')]);
    expect(await reserved('theirs')).toEqual({ [mac(8)]: '10.7.1.8', [mac(1)]: '10.7.1.11' });
    await project.run('delete');
    expect(await reserved('theirs')).toEqual({ [mac(8)]: '10.7.1.8' });
  });

  it("is refused, before the domain is made, where it is another's or outside the subnet", async () => {
    await handMadeNetwork('full', '10.7.2', `<host mac="${mac(8)}" ip="10.7.2.8"/>`);
    const { output } = await new Project(host).apply(
      [domain(1, 'full', '10.7.2.8'), domain(2, 'full', '10.9.9.9')],
      { code: 1 },
    );
    expect(output).toContain(`interfaces[nic].ip: 10.7.2.8 is reserved for ${mac(8)}`);
    expect(output).toContain('10.9.9.9 is in no subnet');
    expect(await host.virsh('list', '--all')).not.toContain('full');
    expect(await reserved('full')).toEqual({ [mac(8)]: '10.7.2.8' });
  });

  it('leaves nothing behind when a change of it is killed after any call, and the Domain is then deleted', async () => {
    await handMadeNetwork('cut', '10.7.3');
    const wire = await Wire.to(host);
    const project = new Project(wire);
    const calls = await cutAfterEachCall(wire, /^(network|domain)/, {
      prepare: () => project.apply([domain(1, 'cut', '10.7.3.11')]),
      start: () => project.write([domain(1, 'cut', '10.7.3.12')]).start('apply'),
      recover: async () => {
        expect((await project.run('delete')).code).toBe(0);
        expect(await reserved('cut')).toEqual({});
      },
    });
    expect(calls.filter((call) => call === 'network.update')).toHaveLength(4);
  });
});
