import { expect, it } from 'vitest';
import { useHost } from '../lab/use-host.ts';
import { manifest, Project } from '../support/virtloop.ts';

const host = useHost();
const causesOf = async (project: Project) =>
  (await project.plan()).map(({ action, cause }) => `${action} ${cause}`);

it('takes the retry of a start that failed for an edit, and a later stop by hand for drift', async () => {
  const project = new Project(host);
  const addresses = [{ cidr: '192.168.90.1/24' }];
  await host.exec(['ip', 'link', 'add', 'rival', 'type', 'bridge']);
  await host.exec(['sh', '-c', 'ip address add 192.168.90.1/24 dev rival; ip link set rival up']);
  const all = [
    manifest('Network', 'lan', { mode: 'isolated', addresses }),
    manifest('Domain', 'vm', { memory: { size: '32Mi' }, interfaces: [{ name: 'lan', bridge: 'later' }] }),
  ];
  await project.apply(all, { code: 1 });
  expect(await causesOf(project)).toEqual(['start edit', 'start edit']);

  await host.exec(['sh', '-c', 'ip link delete rival; ip link add later type bridge']);
  expect((await project.apply()).output).not.toContain('drift');
  await project.expectConverged();
  await host.virsh('destroy vm; net-destroy lan');
  expect(await causesOf(project)).toEqual(['start drift', 'start drift']);
});
