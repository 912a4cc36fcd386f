import { chmod } from 'node:fs/promises';
import { basename } from 'node:path';
import { beforeAll, expect, it } from 'vitest';
import { type FleetHost, LOCAL_STORAGE, useFleet } from '../../lab/fleet.ts';
import { manifest, Project } from '../../support/virtloop.ts';

const fleet = useFleet(2);
const [a, b] = fleet.hosts;

/** Only the hosts reach each other's addresses, so a script stands in for ssh, as an alias in its configuration would. */
async function named(host: FleetHost, name: string) {
  const inside = `nsenter --target ${await host.pid()} --mount --net --uts --pid`;
  const script = await host.write('ssh', `#!/bin/sh\nfor last; do :; done\nexec ${inside} sh -c "$last"\n`);
  await chmod(script, 0o755);
  return host.manifest({ uri: `qemu+ssh://${name}/system?command=${script}` });
}

const on = (host: FleetHost, ...hosts: object[]) => [
  ...hosts,
  manifest('StoragePool', 'local', { type: 'dir', path: LOCAL_STORAGE }),
  manifest('Volume', 'disk', { pool: 'local', capacity: '8Mi' }),
  manifest('Domain', 'vm', {
    memory: { size: '64Mi' },
    host: host.name,
    disks: [{ name: 'disk', volume: 'disk' }],
  }),
];

// b knows a by its host name, and a does not know b.
beforeAll(() => a.write('hosts', `127.0.0.1 localhost\n${a.address} ${basename(a.dir)}\n`));

it("sends memory and disks to the host in the target's URI, or else says what to set", async () => {
  const project = new Project(a, ['--allow-host-commands']);
  await project.apply(on(a, a.manifest(), b.manifest()));
  const { output } = await project.apply(on(b, a.manifest(), b.manifest()), { code: 1 });
  expect(output).toMatch(/Host\/a cannot reach Host\/b \(.*resol.*\)\. Set migration\.address of Host\/b/);
  expect(await fleet.states('vm')).toEqual({ a: 'running' });

  await project.apply(on(b, a.manifest(), await named(b, b.address)));
  expect(await fleet.states('vm')).toEqual({ b: 'running' });

  // The source cannot resolve an alias, and the target's own name still works.
  await project.apply(on(a, await named(a, 'alias.invalid'), b.manifest()));
  expect(await fleet.states('vm')).toEqual({ a: 'running' });
});
