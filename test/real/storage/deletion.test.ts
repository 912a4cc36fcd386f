import { existsSync, readdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { recordUuid } from '../../../src/resources/shared/records/secret-records.ts';
import { useHost } from '../../lab/use-host.ts';
import { defineByHand, freshPool, qemuImg } from './support.ts';

const host = useHost();
const doomed = { capacity: '8Mi', deletionPolicy: 'Delete' };

describe('deleting storage', () => {
  it('takes only the volumes that say so, and leaves the directory, other files and only the record of what it retains', async () => {
    const { project, pool, volume, file, path, name } = freshPool(host);
    await project.apply([
      pool,
      volume('base', doomed),
      volume('top', { ...doomed, backing: 'base' }),
      volume('kept', { capacity: '8Mi' }),
    ]);
    writeFileSync(file('foreign'), 'theirs');
    const flags = ['--prune', '--allow-empty', '--max-prune', '100'];
    const planned = await project.plan([], ...flags);
    expect(planned.map(({ object, action, effect }) => `${object} ${action} ${effect}`).sort()).toEqual([
      `StoragePool/${name} delete destructive`,
      'Volume/base delete destructive',
      'Volume/kept release live',
      'Volume/top delete destructive',
    ]);
    await project.apply(undefined, { flags });
    expect(readdirSync(path).sort()).toEqual(['foreign', 'kept']);
    expect(await host.virsh('pool-list', '--all')).toBe('');
    expect((await host.virsh('secret-list')).split('\n')).toEqual([
      expect.stringContaining(recordUuid('Volume', `${name}/kept`)),
    ]);
  });

  it('keeps what any domain uses, stored or live, and what any overlay rests on', async () => {
    const { project, pool, volume, file, path, name } = freshPool(host);
    const names = ['based', 'linked', 'live', 'pooled', 'saved', 'stored'];
    await project.apply([pool, ...names.map((each) => volume(each, doomed))]);
    symlinkSync(path, `${path}-link`);
    await defineByHand(host, 'stored', `file="${path}//stored"`);
    await defineByHand(host, 'linked', `file="${path}-link/linked"`);
    await defineByHand(host, 'pooled', `pool="${name}" volume="pooled"`);
    for (const user of ['live', 'saved']) {
      await defineByHand(host, user, `file="${file(user)}"`);
      await host.virsh(`start ${user}; detach-disk ${user} vda --config`);
    }
    await host.virsh('managedsave', 'saved');
    await qemuImg('create', '-f', 'qcow2', '-F', 'qcow2', '-b', 'based', file('unseen'));

    const { code, output } = await project.run('delete');
    expect(code, output).toBe(1);
    for (const user of names.slice(1)) expect(output).toContain(`domain "${user}"`);
    expect(output).toContain(`the overlay "${name}/unseen"`);
    expect(readdirSync(path).sort()).toEqual([...names, 'unseen']);
    expect(await host.virsh('pool-list', '--name')).toContain(name);

    await host.virsh('destroy', 'live');
    for (const user of names.slice(1)) await host.virsh('undefine', user, '--managed-save');
    rmSync(file('unseen'));
    expect((await project.run('delete')).code).toBe(0);
    expect(readdirSync(path)).toEqual([]);
  });

  it('keeps a pool while a domain uses any file in it', async () => {
    const { project, pool, file, name } = freshPool(host);
    await project.apply([pool]);
    await defineByHand(host, 'tenant', `file="${file('theirs')}"`);
    expect((await project.run('delete')).output).toContain('the domain "tenant"');
    project.write([{ ...pool, spec: { ...pool.spec, deletionPolicy: 'Retain' } }]);
    expect((await project.run('delete')).code).toBe(0);
    expect(await host.virsh('pool-list', '--name')).toContain(name);
    expect(await project.plan()).toMatchObject([{ action: 'adopt' }]);
  });

  it('does not take a stopped pool for an empty one', async () => {
    const { project, pool, volume, file, name } = freshPool(host);
    const other = freshPool(host);
    await project.apply([pool, volume('base', doomed)]);
    await other.project.apply([other.pool, other.volume('top', { backing: `${name}/base` })]);
    for (const stopped of [name, other.name]) {
      await host.virsh('pool-destroy', stopped);
      const { code, output } = await project.run('delete');
      expect(code, output).toBe(1);
      expect(output).toMatch(new RegExp(`"${stopped}" (is stopped|may rest on it)`));
      expect(existsSync(file('base'))).toBe(true);
      await host.virsh('pool-start', stopped);
    }
  });

  it('leaves a file that has taken the place of a lost volume', async () => {
    const { project, pool, volume, file, name } = freshPool(host);
    await project.apply([pool, volume('disk', doomed)]);
    await host.virsh('vol-delete', 'disk', name);
    await host.virsh('vol-create-as', name, 'disk', '1M');
    expect((await project.run('delete')).code).toBe(0);
    expect(existsSync(file('disk'))).toBe(true);
  });
});
