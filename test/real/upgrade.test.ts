import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, expect, it } from 'vitest';
import { useHost } from '../lab/use-host.ts';
import { Wire } from '../lab/wire.ts';
import { Project } from '../support/virtloop.ts';

const IMAGES = '/var/lib/libvirt/images';

function filesUnder(dir: string) {
  const names = readdirSync(dir, { recursive: true, encoding: 'utf8' });
  const files = names.filter((name) => statSync(join(dir, name)).isFile());
  return Object.fromEntries(files.map((name) => [name, readFileSync(join(dir, name), 'utf8')]));
}

describe('a host that record format 1 left', () => {
  const fixture = fileURLToPath(new URL('fixtures/format-1', import.meta.url));
  const host = useHost({ files: filesUnder(join(fixture, 'host')) });

  it('gets no changing call, and can be pruned from its records alone', async () => {
    await host.exec(['mkdir', '-p', IMAGES]);
    const create = ['qemu-img', 'create', '-f', 'qcow2'];
    await host.exec([...create, `${IMAGES}/base`, '8M']);
    await host.exec([...create, '-b', `${IMAGES}/base`, '-F', 'qcow2', `${IMAGES}/root`, '16M']);
    await host.exec(['qemu-img', 'snapshot', '-c', 'first', `${IMAGES}/root`]);
    await host.virsh('pool-autostart vms; pool-start vms; net-autostart lan; net-start lan; start web');
    const run = await host.virsh('domid', 'web');

    const wire = await Wire.to(host);
    const project = new Project(wire, ['--owner', 'old']);
    await project.write(readFileSync(join(fixture, 'manifests.yaml'), 'utf8')).apply();
    expect([wire.changes, await host.virsh('domid', 'web')]).toEqual([[], run]);

    await project.apply([], { flags: ['--prune', '--allow-empty', '--max-prune', '100'] });
    const lists = 'list --all; net-list --all; pool-list --all; nwfilter-list';
    expect([await host.virsh(lists), await host.exec(['ls', IMAGES])]).toEqual(['', '']);
  });
});
