import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { useHost } from '../../lab/use-host.ts';
import { Wire } from '../../lab/wire.ts';
import type { Project } from '../../support/virtloop.ts';
import { freshPool, imageInfo, MiB } from './support.ts';

const host = useHost();
const deletionPolicy = 'Delete';

/** Runs a command until its `count`th matching call, and kills it. False if it ended first. */
async function crash(wire: Wire, project: Project, command: string, count: number, calls: RegExp) {
  wire.reset();
  const cut = wire.cutAfter(count, calls);
  const running = project.start(command);
  const ended = await Promise.race([cut.then(() => undefined), running.finished]);
  await running.stop('SIGKILL');
  wire.reset();
  if (ended) expect(ended.code, ended.output).toBe(0);
  return !ended;
}

describe('after a crash', () => {
  it('an image is filled anew, and nothing is left over', async () => {
    const wire = await Wire.to(host);
    const { project, pool, volume, file, path } = freshPool(host, wire);
    const image = randomBytes(MiB);
    const source = { path: await host.write('image', image) };
    project.write([
      pool,
      volume('image', { source, deletionPolicy }),
      volume('top', { backing: 'image', deletionPolicy }),
    ]);
    for (const call of [/pool.define/, /volume.create/, /volume.upload/, /volume.delete/])
      expect(await crash(wire, project, 'apply', 1, call), String(call)).toBe(true);
    expect(await crash(wire, project, 'apply', 2, /volume.create/)).toBe(true);
    await project.apply();
    expect(readFileSync(file('image')).equals(image)).toBe(true);
    expect(await imageInfo(file('top'))).toMatchObject({ 'backing-filename': file('image') });

    while (await crash(wire, project, 'delete', 1, /volume.delete|pool.destroy|pool.undefine/));
    expect(readdirSync(path)).toEqual([]);
    expect(await host.virsh('pool-list', '--all')).toBe('');
    expect(await host.virsh('secret-list')).toBe('');
  });

  it.each(['qcow2', 'raw'])('an empty %s volume is known as ours, and one like it is not', async (format) => {
    const wire = await Wire.to(host);
    const { project, pool, volume, file, name } = freshPool(host, wire);
    await project.apply([pool]);
    project.write([pool, volume('disk', { capacity: '8Mi', format, deletionPolicy })]);
    await crash(wire, project, 'apply', 1, /volume.create/);

    // The record alone is what a crash just before that call leaves.
    await host.virsh('vol-delete', 'disk', name);
    await host.virsh('vol-create-as', name, 'disk', '8M', '--format', format, '--allocation', '0');
    expect((await project.apply(undefined, { code: 1 })).output).toContain('was not made by virtloop');

    await host.virsh('vol-delete', 'disk', name);
    await crash(wire, project, 'apply', 1, /volume.create/);
    await project.apply();
    expect(await imageInfo(file('disk'))).toMatchObject({ format, 'virtual-size': 8 * MiB });
  });
});
