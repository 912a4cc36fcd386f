import { chmod, copyFile, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { beforeAll, expect, it, onTestFinished } from 'vitest';
import { useCluster } from '../lab/cluster.ts';
import { useHost } from '../lab/use-host.ts';
import { eventually } from '../support/eventually.ts';
import { run, start } from '../support/process.ts';
import { manifest } from '../support/virtloop.ts';

const IMAGE = 'localhost/virtloop';
const cluster = useCluster();
const host = useHost();
let container = '';
let entrypoint: string[] = [];

beforeAll(async () => {
  container = await run('buildah', ['from', '--pull-never', IMAGE]);
  entrypoint = JSON.parse(await run('buildah', ['inspect', '--type=image', IMAGE])).OCIv1.config.Entrypoint;
  await chmod(host.socket, 0o666);
});

/** The arguments for buildah. The command runs as the image's user, and sees the lab host's directory. */
const inImage = (command: string[], ...flags: string[]) => [
  'run',
  `--volume=${host.dir}:${host.dir}`,
  ...flags,
  container,
  '--',
  ...command,
];
const domain = (name: string) => manifest('Domain', name, { memory: { size: '64Mi' } });

it('is not root, cannot change its own code, and has an ssh client but no npm', async () => {
  const script =
    'id -u; test -w /opt/virtloop/dist || echo fixed; command -v npm; ssh -G rack1 | grep ^hostname';
  expect(await run('buildah', inImage(['sh', '-c', script]))).toBe('1000\nfixed\nhostname rack1');
});

it('applies manifests to a host', async () => {
  const file = await host.write('web.yaml', JSON.stringify(domain('web')));
  await run('buildah', inImage([...entrypoint, 'apply', file, '--connect', host.uri]));
  expect(await host.virsh('domstate', 'web')).toBe('running');
});

it('runs the operator, as the service account, until it gets SIGTERM', async () => {
  const config = await readFile(cluster.operatorKubeconfig, 'utf8');
  await copyFile(join(cluster.dir, 'apiserver.crt'), join(host.dir, 'apiserver.crt'));
  const kubeconfig = await host.write('operator.conf', config.replace(cluster.dir, host.dir));
  // buildah passes no signal on, so the command says which process it is.
  const announced = ['sh', '-c', 'echo $$; exec "$@"', 'sh'];
  const command = [...announced, ...entrypoint, 'operator', '--connect', host.uri, '--owner=kubernetes'];
  const operator = start('buildah', inImage(command, `--env=KUBECONFIG=${kubeconfig}`));
  await eventually(() => expect(operator.seen.stdout).toMatch(/^\d+\n/));
  onTestFinished(async () => {
    process.kill(Number.parseInt(operator.seen.stdout, 10), 'SIGTERM');
    expect(await operator.finished).toMatchObject({ code: 0, stderr: expect.stringContaining('Stopped') });
  });

  await cluster.apply([domain('db')]);
  await cluster.condition('domain/db', 'Ready');
  expect(await host.virsh('domstate', 'virtloop_db')).toBe('running');
});
