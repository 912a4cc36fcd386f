import { beforeAll, describe, expect, it } from 'vitest';
import { useHost } from '../../lab/use-host.ts';
import { Wire } from '../../lab/wire.ts';
import { manifest, Project, virtloop } from '../../support/virtloop.ts';
import { bridgeIndex } from '../network/support.ts';

const host = useHost();
const imported = (...args: string[]) => virtloop(['import', '--connect', host.uri, ...args]);

describe('import from a host', () => {
  beforeAll(async () => {
    await host.virshXml(
      '<network><name>Old LAN</name><forward/><ip address="10.8.0.1" prefix="24"/></network>',
      'net-define',
    );
    await host.virsh('net-start', 'Old LAN');
    await new Project(host, ['--owner', 'ops']).apply([
      manifest('Network', 'lan', {}, { namespace: 'team' }),
    ]);
  });

  it('only reads, and its manifest adopts a running network without restarting it', async () => {
    const wire = await Wire.to(host);
    const { stdout } = await virtloop(['import', 'net/Old LAN', '--connect', wire.uri]);
    expect(wire.changes).toEqual([]);
    const index = await bridgeIndex(host, 'Old LAN');
    await new Project(wire).write(stdout).apply();
    expect(wire.changes.filter((call) => !call.startsWith('secret.'))).toEqual([
      expect.stringMatching(/^network\.define/),
    ]);
    expect(await bridgeIndex(host, 'Old LAN')).toBe(index);
  });

  it("takes another owner's object only with --adopt-from", async () => {
    const plain = await imported('Network/team_lan');
    expect(plain.stdout).toContain('name: lan\n  namespace: team');
    expect(plain.stderr).toContain('--adopt-from ops');
    await new Project(host).write(plain.stdout).apply(undefined, { code: 1 });
    const owner = async () =>
      /owner=['"](\w+)/.exec(await host.virsh('net-dumpxml', 'team_lan', '--inactive'))![1];
    expect(await owner()).toBe('ops');
    await new Project(host).write((await imported('Network/team_lan', '--adopt-from', 'ops')).stdout).apply();
    expect(await owner()).toBe('default');
  });

  it('passes over the kinds that a host has no driver for', async () => {
    // libvirt's test driver has no filters and no secrets.
    const { code, stdout, stderr } = await virtloop(['import', '--connect', host.uriOf('test', 'default')]);
    expect(code, stderr).toBe(0);
    for (const kind of ['Domain', 'Network', 'StoragePool']) expect(stdout).toContain(`kind: ${kind}`);
  });

  it('says which name or kind it does not know', async () => {
    expect(await imported('Network/team-lan')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('did you mean "team_lan"?'),
    });
    expect(await imported('lan')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('must be KIND or KIND/NAME'),
    });
  });
});
