import { renameSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { useHost } from '../../lab/use-host.ts';
import { eventually } from '../../support/eventually.ts';
import { manifest, Project } from '../../support/virtloop.ts';

const host = useHost();
const domain = (name: string) => manifest('Domain', name, { memory: { size: '32Mi' }, state: 'Stopped' });
const defined = async () => (await host.virsh('list', '--all', '--name')).split(/\s+/).sort();

it('works beside broken links, and prunes nothing that one may hide', async () => {
  const project = new Project(host, ['--owner', 'links']).write([domain('plain')]);
  const elsewhere = new Project(host).write([domain('linked')], 'vms/all.yaml');
  const links = { result: '/nix/store/gone', loop: 'loop', through: 'all.yaml/a', latest: 'gone.qcow2' };
  for (const [name, target] of Object.entries(links)) symlinkSync(target, join(project.dir, name));
  symlinkSync(join(elsewhere.dir, 'vms'), join(project.dir, 'vms'));

  const watch = project.start('watch', '--prune');
  await eventually(async () => expect(await defined()).toEqual(['linked', 'plain']));
  renameSync(join(elsewhere.dir, 'vms'), join(elsewhere.dir, 'unmounted'));
  await eventually(() => expect(watch.seen.output).toContain('prune is held while a file is missing'));
  await watch.stop();

  expect((await project.apply()).output).toContain('result: skipped a link that cannot be read');
  for (const name of ['result', 'loop', 'through']) rmSync(join(project.dir, name));
  const held = await project.apply(undefined, { code: 1, flags: ['--prune'] });
  expect(held.output).toContain(`the link ${project.dir}/vms is broken`);
  expect(await defined()).toEqual(['linked', 'plain']);

  rmSync(join(project.dir, 'vms'));
  await project.apply(undefined, { flags: ['--prune'] });
  expect(await defined()).toEqual(['plain']);
  symlinkSync('gone', join(project.dir, 'result'));
  await project.apply(undefined, { flags: ['--prune'] });
});
