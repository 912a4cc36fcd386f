import { existsSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { useHost } from '../../lab/use-host.ts';
import { Wire } from '../../lab/wire.ts';
import { manifest, Project } from '../../support/virtloop.ts';
import { domain } from './support.ts';

const host = useHost();
const poolPath = () => join(host.dir, 'vms');

function stack(edited: boolean) {
  const volume = (name: string, spec: object) =>
    manifest('Volume', name, { pool: 'vms', deletionPolicy: 'Delete', ...spec });
  const hosts = edited ? [{ mac: '52:54:00:12:34:56', ip: '192.168.77.5' }] : [];
  const dhcp = { ranges: [{ start: '192.168.77.100', end: '192.168.77.199' }], hosts };
  return [
    manifest('StoragePool', 'vms', { type: 'dir', path: poolPath(), autostart: !edited }),
    volume('base', { capacity: '8Mi' }),
    volume('top', { backing: 'base', capacity: edited ? '32Mi' : '16Mi' }),
    volume('data', { format: 'raw', capacity: edited ? '2Mi' : '1Mi' }),
    manifest('Network', 'lan', { mode: 'isolated', addresses: [{ cidr: '192.168.77.1/24', dhcp }] }),
    domain('web', {
      state: 'Running',
      autostart: edited,
      title: edited ? 'after' : 'before',
      disks: [{ name: 'root', volume: 'top' }, ...(edited ? [{ name: 'data', volume: 'data' }] : [])],
      interfaces: [{ name: 'lan', network: 'lan', ip: '192.168.77.10' }],
    }),
  ];
}

/** All that is on the host, as virsh and the file system tell it, less what differs from run to run. */
async function picture(populated: boolean) {
  const lists = 'list --all --title; net-list --all; pool-list --all; secret-list';
  const details = [
    'list --autostart --name; domblklist web; domblklist web --inactive; domiflist web',
    'domblkinfo web vda; vol-dumpxml data vms; vol-dumpxml top vms; net-dumpxml lan; net-dumpxml lan --inactive',
  ];
  const text = await host.virsh([lists, ...(populated ? details : [])].join('; '));
  const lines = text
    .split('\n')
    .map((line) =>
      line
        .trim()
        .replace(/ +/g, ' ')
        .replace(/^\d+ (?=web)|^vnet\d+/, ''),
    )
    .filter(
      (line) => !/^(<(mac|\wtime|allocation|physical|clusterSize|features)\b|Allocation|Physical)/.test(line),
    );
  return { lines, files: existsSync(poolPath()) ? readdirSync(poolPath()) : [] };
}

const phases = [
  { name: 'create', command: 'apply', edited: false },
  { name: 'update', command: 'apply', edited: true },
  { name: 'delete', command: 'delete', edited: true },
];

it('converges on the same host after being killed at each changing call of a create, an update and a delete', async () => {
  const wire = await Wire.to(host);
  const project = new Project(wire);
  const finish = async (command: string, where: string) => {
    wire.reset();
    const { code, output } = await project.run(command, '--timeout', '2m');
    expect(code, `${where}\n${output}`).toBe(0);
    return { calls: wire.changes, seen: await picture(command === 'apply') };
  };

  const undisturbed = [];
  for (const { name, command, edited } of phases) {
    project.write(stack(edited));
    undisturbed.push(await finish(command, name));
  }
  expect(undisturbed[2].seen).toEqual({ lines: [''], files: [] });
  expect(undisturbed.flatMap(({ calls }) => calls)).toEqual(
    expect.arrayContaining(['pool.define', 'volume.create', 'network.update', 'domain.undefine']),
  );

  for (let turn = 0; undisturbed.some(({ calls }) => turn < calls.length); turn++) {
    rmSync(poolPath(), { recursive: true });
    for (const [index, { name, command, edited }] of phases.entries()) {
      const { calls, seen } = undisturbed[index];
      // Objects are worked on side by side, so a call is known by its name and count, not by its place.
      const call = calls[turn];
      if (!call && name === 'update') continue;
      const count = calls.slice(0, turn + 1).filter((other) => other === call).length;
      const where = `${name}, killed after ${call} number ${count}`;
      project.write(stack(edited));
      const guestId = name === 'update' && (await host.virsh('domid', 'web'));
      if (call) {
        wire.reset();
        const cut = wire.cutAfter(count, new RegExp(`^${call}$`));
        const running = project.start(command);
        await Promise.race([cut, running.finished]);
        const { code, output } = await running.stop('SIGKILL');
        // How often a shutdown is asked for, or a pool refreshed, is a matter of timing.
        if (!/shutdown|refresh/.test(call)) expect(code, `${where}\n${output}`).toBeNull();
      }
      expect.soft((await finish(command, where)).seen, where).toEqual(seen);
      if (guestId) expect(await host.virsh('domid', 'web'), where).toBe(guestId);
    }
  }
}, 1_200_000);
