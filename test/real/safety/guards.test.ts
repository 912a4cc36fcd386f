import { existsSync, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { recordUuid } from '../../../src/resources/shared/records/secret-records.ts';
import { useHost } from '../../lab/use-host.ts';
import { Wire } from '../../lab/wire.ts';
import { eventually } from '../../support/eventually.ts';
import { manifest, Project, scratchDirectory } from '../../support/virtloop.ts';
import { domain, domainNames } from './support.ts';

const host = useHost();
const prune = { flags: ['--prune'] };
const heldPrune = { ...prune, code: 1 };
const projectOf = (owner: string, target: { uri: string } = host) => new Project(target, ['--owner', owner]);

describe('apply --prune', () => {
  it("removes what was planned, users first, and leaves retained, hand-made and other owners' objects", async () => {
    const [project, path] = [projectOf('a'), join(host.dir, 'a-pool')];
    const volume = (name: string, spec: object) =>
      manifest('Volume', name, { pool: 'a', capacity: '1Mi', ...spec });
    await projectOf('other').apply([domain('a-theirs')]);
    await project.apply([
      manifest('StoragePool', 'a', { type: 'dir', path }),
      volume('kept', {}),
      volume('zbase', { deletionPolicy: 'Delete' }),
      volume('top', { backing: 'zbase', deletionPolicy: 'Delete' }),
      manifest('Network', 'a', { mode: 'isolated' }),
      domain('a-web', {
        state: 'Running',
        disks: [{ name: 'root', volume: 'top' }],
        interfaces: [{ name: 'lan', network: 'a' }],
      }),
      domain('a-retained', { deletionPolicy: 'Retain' }),
      domain('a-stays'),
    ]);
    // A copy carries the record of its original.
    const copy = (await host.virsh('dumpxml', 'a-stays')).replace(/<uuid>.*/, '');
    await host.virshXml(copy.replace('<name>a-stays', '<name>a-copy'), 'define');

    project.write([domain('a-stays')]);
    expect(await project.plan()).toEqual([]);
    const flags = ['--prune', '--max-prune', '100'];
    const planned = await project.plan(undefined, ...flags);
    const { changes } = JSON.parse(
      (await project.apply(undefined, { flags: [...flags, '-o', 'json'] })).stdout,
    );
    expect(changes).toHaveLength(planned.length);
    expect(changes).toEqual(expect.arrayContaining(planned));
    for (const list of [planned, changes]) {
      const deleted = list.filter((c: any) => c.action === 'delete' && c.effect === 'destructive');
      const order = deleted.map((c: any) => c.object).filter((key: string) => key !== 'Network/a');
      expect(order).toEqual(['Domain/a-web', 'Volume/top', 'Volume/zbase', 'StoragePool/a']);
    }
    expect(await domainNames(host, 'a-')).toEqual(['a-copy', 'a-retained', 'a-stays', 'a-theirs']);
    expect(await host.virsh('net-list --all; pool-list --all')).toBe('');
    expect((await host.virsh('secret-list')).split('\n')).toEqual([
      expect.stringContaining(recordUuid('Volume', 'a/kept')),
    ]);
    expect(['kept', 'zbase', 'top'].filter((name) => existsSync(join(path, name)))).toEqual(['kept']);
    expect(await project.plan(undefined, ...flags)).toEqual([]);
  });

  it('sends no change for a broken, missing or empty directory, or a large share, and says how to go on', async () => {
    const wire = await Wire.to(host);
    const project = projectOf('b', wire);
    const all = [1, 2, 3, 4, 5].map((n) => domain(`b-${n}`));
    await project.apply(all);
    wire.reset();

    project.write(all.slice(1)).write('spec: [', 'broken.yaml');
    expect((await project.apply(undefined, heldPrune)).output).toContain('broken.yaml');
    rmSync(project.dir, { recursive: true });
    expect((await project.apply(undefined, heldPrune)).output).toContain(project.dir);
    mkdirSync(project.dir);
    expect((await project.apply(undefined, heldPrune)).output).toContain('add --allow-empty --max-prune 100');
    expect((await project.apply(all.slice(3), heldPrune)).output).toMatch(
      /3 of the owner's 5 .* --max-prune 60/,
    );
    expect(await project.run('plan', '--prune')).toMatchObject({
      code: 1,
      output: expect.stringContaining('prune is held'),
    });
    expect(wire.changes).toEqual([]);

    await project.apply(undefined, { flags: ['--prune', '--max-prune', '60'] });
    await project.apply(all.slice(4), prune);
    expect(await domainNames(host, 'b-')).toEqual(['b-5']);
    await project.apply([], { flags: ['--prune', '--allow-empty'] });
    expect(await domainNames(host, 'b-')).toEqual([]);
  });

  it('keeps a domain whose manifest gets another libvirtName or name', async () => {
    const project = projectOf('c');
    await project.apply([domain('c-old')]);
    const uuid = await host.virsh('domuuid', 'c-old');
    const moved = await project.apply([domain('c-old', { libvirtName: 'c-twin' })], heldPrune);
    expect(moved.output).toContain('libvirtName cannot be changed');
    const renamed = await project.apply([domain('c-new', { libvirtName: 'c-old' })], heldPrune);
    expect(renamed.output).toContain('adopt: true');
    await project.apply([domain('c-new', { libvirtName: 'c-old', adopt: true })], prune);
    expect([await domainNames(host, 'c-'), await host.virsh('domuuid', 'c-old')]).toEqual([['c-old'], uuid]);
  });
});

describe('watch --prune', () => {
  it('prunes nothing while a file is broken or the directory is gone, and converges the other files', async () => {
    const project = projectOf('d').write([domain('d-hidden')], 'hidden.yaml');
    await project.apply([domain('d-1'), domain('d-gone')]);
    project.write('spec: [', 'hidden.yaml').write([domain('d-1'), domain('d-2')]);
    const watch = project.start('watch', '--prune', '--settle', '200ms', '--resync', '100ms');
    await watch.logged({ object: 'Domain/d-2', action: 'create' });
    await watch.logged({ msg: expect.stringContaining('prune is held') });
    // A removal shows that the files have been still for long enough.
    project.write([domain('d-1', { title: 'x' }), domain('d-2')]);
    await eventually(async () => expect(await host.virsh('dumpxml', 'd-1')).toContain('<title>'));
    project.write([domain('d-1'), domain('d-2')]);
    await eventually(async () => expect(await host.virsh('dumpxml', 'd-1')).not.toContain('<title>'));
    // In one step, since a scan may also catch it half emptied, where d-1 has no manifest to be unreadable.
    renameSync(project.dir, join(scratchDirectory(), 'gone'));
    await watch.logged({ object: 'Domain/d-1', reason: 'ManifestUnreadable' });
    expect(await domainNames(host, 'd-')).toEqual(['d-1', 'd-2', 'd-gone', 'd-hidden']);

    project.write([domain('d-1'), domain('d-2'), domain('d-hidden')]);
    await watch.logged({ object: 'Domain/d-gone', action: 'delete' });
    expect(await domainNames(host, 'd-')).toEqual(['d-1', 'd-2', 'd-hidden']);
  });

  it('sends no change for a file that is cut short at any line and then finished', async () => {
    const wire = await Wire.to(host);
    const project = projectOf('e', wire);
    const disk = await host.write('e.raw', Buffer.alloc(2 ** 20));
    const head = (name: string) =>
      `---\napiVersion: virtloop.dev/v1\nkind: Domain\nmetadata: {name: ${name}}`;
    const lines = [
      `${head('e-web')}\nspec:\n  onRestartRequired: Restart\n  memory: {size: 64Mi}`,
      '  shutdown: {timeout: 1ms, force: true}',
      '  cpu: {count: 2}',
      `  disks: [{name: data, path: ${disk}, format: raw}]`,
      `${head('e-off')}\nspec:\n  memory: {size: 64Mi}`,
      '  state: Stopped',
    ];
    await project.write(lines.join('\n')).apply();
    wire.reset();
    const watch = project.start('watch', '--prune', '--settle', '1h');
    await watch.logged({ object: 'Domain/e-off', condition: 'Ready' });
    await watch.logged({ object: 'Domain/e-web', condition: 'Ready' });
    const answers = [
      /e-web .*SourceNotStill.*shutdown.force/,
      /e-web .*SourceNotStill.*update \(cpu.count, disks\[data\]\)/,
      /e-web .*SourceNotStill.*update \(disks\[data\]\)/,
      /e-web is Ready/,
      /e-off .*SourceNotStill.*start/,
      /e-off is Ready/,
    ];
    for (const [last, answer] of answers.entries()) {
      const before = watch.seen.stderr.length;
      writeFileSync(join(project.dir, 'all.yaml'), lines.slice(0, last + 1).join('\n'));
      await eventually(() => expect(watch.seen.stderr.slice(before)).toMatch(answer));
    }
    await watch.stop();
    expect(wire.changes).toEqual([]);
  });
});

it('goes by a change to Retain that came with an edit which could not be made', async () => {
  const project = projectOf('kept');
  const retain = { deletionPolicy: 'Retain' };
  const objects = (domainEdit = {}, rejectedEdit = {}, networkEdit = {}) => [
    domain('kept-held', domainEdit),
    domain('kept-rejected', rejectedEdit),
    manifest('Network', 'kept', { mode: 'isolated', ...networkEdit }),
  ];
  await project.apply(objects());
  const edited = objects(
    { ...retain, interfaces: [{ name: 'lan', network: 'absent' }] },
    { ...retain, machine: 'no-such-machine' },
    { ...retain, uuid: '0a81f5b2-8403-4b23-88d6-21ccc2f80d6f' },
  );
  const planned = await project.plan(edited);
  expect(planned.filter(({ action }) => action === 'record')).toHaveLength(2);
  await project.apply(edited, { code: 1 });
  await project.apply([], { flags: ['--prune', '--allow-empty', '--max-prune', '100'] });
  expect(await domainNames(host, 'kept-')).toEqual(['kept-held', 'kept-rejected']);
  expect(await host.virsh('net-dumpxml', 'kept', '--inactive')).not.toContain('virtloop');
});
