import { cpSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { useHost } from '../lab/use-host.ts';
import { eventually } from '../support/eventually.ts';
import { run, start } from '../support/process.ts';
import { manifest, Project, scratchDirectory } from '../support/virtloop.ts';

const root = join(import.meta.dirname, '../..');
const host = useHost();
const npm = (cwd: string, ...args: string[]) =>
  run('npm', [...args, '--prefer-offline', '--no-audit'], { cwd });

/** A copy of what is needed to build, since packing in place would replace the build that other tests run. */
function sources() {
  const dir = scratchDirectory();
  for (const name of [
    'package.json',
    'package-lock.json',
    'tsconfig.json',
    '.gitignore',
    'src',
    'scripts',
    'packaging',
  ]) {
    cpSync(join(root, name), join(dir, name), { recursive: true });
  }
  return dir;
}

async function expectMainJob(command: string, name: string) {
  const { dir } = new Project(host).write([
    manifest('StoragePool', name, { type: 'dir', path: join(host.dir, name) }),
    manifest('Volume', name, { pool: name, capacity: '8Mi' }),
    manifest('Network', name, {}),
    manifest('Domain', name, {
      memory: { size: '64Mi' },
      disks: [{ name: 'root', volume: name }],
      interfaces: [{ name: 'lan', network: name }],
    }),
  ]);
  const watch = start(command, ['watch', dir, '--connect', host.uri, '--owner', name], { cwd: dir });
  const runs = () =>
    eventually(async () => expect(await host.virsh('domstate', name), watch.seen.output).toBe('running'));
  try {
    await runs();
    await host.virsh('destroy', name);
    await runs();
  } finally {
    await watch.stop();
    await host.virsh('destroy', name);
  }
}

const PROGRAM = `
import { apply, connect, type Domain, load, ManifestError, plan } from 'virtloop';

const web: Domain = { apiVersion: 'virtloop.dev/v1', kind: 'Domain', metadata: { name: 'coded' }, spec: { state: 'Stopped', memory: { size: '64Mi' } } };
// @ts-expect-error
const wrong: Domain = { ...web, spec: { memory: { sise: '1Gi' } } };
const options = { connect: URI, owner: 'api' };
const loaded = await load([web]);
const actions = [await plan(loaded, options), await apply(loaded, options), await plan(loaded, options)];
const driver = await connect(URI);
const found = (await driver.domains.lookup('coded'))?.name;
await driver.close();
const refused = await load([wrong]).catch((error) => error instanceof ManifestError && error.problems.map(({ field }) => field));
console.log(JSON.stringify({ actions: actions.map(({ changes }) => changes.map(({ action }) => action)), found, refused }));
`;

describe('installed outside the checkout', { timeout: 600_000 }, () => {
  it('runs from a packed tarball, as a command and as a typed library', async () => {
    const [source, user] = [sources(), scratchDirectory()];
    symlinkSync(join(root, 'node_modules'), join(source, 'node_modules'));
    await npm(source, 'pack', '--pack-destination', user);
    const [tarball] = readdirSync(user);
    writeFileSync(join(user, 'package.json'), '{"type": "module"}');
    await npm(user, 'install', `./${tarball}`);
    await expectMainJob(join(user, 'node_modules/.bin/virtloop'), 'packed');

    writeFileSync(join(user, 'main.ts'), PROGRAM.replaceAll('URI', JSON.stringify(host.uri)));
    const types = ['--typeRoots', join(root, 'node_modules/@types'), '--types', 'node'];
    await run(
      join(root, 'node_modules/.bin/tsc'),
      ['main.ts', '--strict', '--module', 'nodenext', ...types],
      { cwd: user },
    );
    expect(JSON.parse(await run(process.execPath, ['main.js'], { cwd: user }))).toEqual({
      actions: [['create'], ['create'], []],
      found: 'coded',
      refused: expect.arrayContaining(['spec.memory.sise']),
    });
    expect(await host.virsh('domstate', 'coded')).toBe('shut off');
  });

  it('runs from a Git URL', async () => {
    const [source, user] = [sources(), scratchDirectory()];
    const identity = '-c user.name=test -c user.email=test@example.org';
    await run('sh', ['-c', `git init -q && git add . && git ${identity} commit -qm Release`], {
      cwd: source,
    });
    writeFileSync(join(user, 'package.json'), '{}');
    await npm(user, 'install', `git+file://${source}`);
    await expectMainJob(join(user, 'node_modules/.bin/virtloop'), 'cloned');
  });
});
