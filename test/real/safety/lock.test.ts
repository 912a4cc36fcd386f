import { describe, expect, it, onTestFinished } from 'vitest';
import { useHost } from '../../lab/use-host.ts';
import { Wire } from '../../lab/wire.ts';
import { eventually } from '../../support/eventually.ts';
import { start } from '../../support/process.ts';
import { bin, Project } from '../../support/virtloop.ts';
import { domain, domainNames } from './support.ts';

const host = useHost();
const projectOf = (owner: string, target: { uri: string } = host) => new Project(target, ['--owner', owner]);
const title = (name: string) => host.virsh('desc', name, '--title', '--config');

/** In a network namespace of its own, a process shares no local claim: it is as good as on another machine. */
function watchFromAfar({ dir, flags }: Project) {
  const running = start('unshare', ['--net', process.execPath, bin, 'watch', dir, '-c', host.uri, ...flags]);
  onTestFinished(async () => void (await running.stop('SIGKILL')));
  return running;
}

describe('two processes for one owner', () => {
  it('on one machine: the second names the first, and neither sends a converged host a change', async () => {
    const wire = await Wire.to(host);
    const project = projectOf('a', wire);
    await project.apply([domain('a')]);
    wire.reset();
    const first = project.start('watch');
    await first.logged({ object: 'Domain/a', condition: 'Ready' });
    const holder = `process ${first.child.pid} on `;
    for (const command of ['apply', 'delete']) {
      expect(await project.run(command)).toMatchObject({ code: 1, output: expect.stringContaining(holder) });
    }
    await project.expectConverged();
    expect((await project.status('Domain', 'a')).is).toHaveProperty('Ready');

    const standby = project.start('watch');
    await standby.logged({ msg: expect.stringContaining(holder) });
    await first.stop('SIGKILL');
    await standby.logged({ object: 'Domain/a', condition: 'Ready' });
    expect(wire.changes).toEqual([]);
    await projectOf('another', wire).apply([domain('a-another')]);
  });

  it('by different URIs: the second is refused, until the first is killed', async () => {
    const first = projectOf('b')
      .write([domain('b', { title: 'first' })])
      .start('watch');
    await first.logged({ object: 'Domain/b', condition: 'Ready' });
    const wire = await Wire.to(host);
    const second = projectOf('b', wire);
    const { output } = await second.apply([domain('b', { title: 'second' })], { code: 1 });
    expect([output, await title('b')]).toEqual([
      expect.stringContaining(`process ${first.child.pid} on `),
      'first',
    ]);
    await first.stop('SIGKILL');
    wire.reset();
    await second.apply([domain('b', { title: 'first' })]);
    expect(wire.changes).toEqual([]);
    await second.apply([domain('b', { title: 'second' })]);
    expect([await title('b'), await host.virsh('secret-list')]).toEqual(['second', '']);
  });

  it('on different machines: the second is refused, until the first is killed', async () => {
    const first = watchFromAfar(projectOf('c').write([domain('c', { title: 'first' })]));
    await eventually(() => expect(first.seen.stderr).toContain('Domain/c is Ready'));
    const second = projectOf('c');
    const { output } = await second.apply([domain('c', { title: 'second' })], { code: 1 });
    expect([output, await title('c')]).toEqual([
      expect.stringContaining(`process ${first.child.pid} on `),
      'first',
    ]);
    await first.stop('SIGKILL');
    await second.apply();
    expect([await title('c'), await host.virsh('secret-list')]).toEqual(['second', '']);
  });

  it('the holder marks the host again after the daemon has restarted', async () => {
    const watch = projectOf('d')
      .write([domain('d')])
      .start('watch');
    await watch.logged({ object: 'Domain/d', condition: 'Ready' });
    await host.restartDaemon();
    await watch.logged({ msg: 'connected to libvirt again' });
    expect(await host.virsh('secret-list')).toBe('');
    await host.virsh('undefine', 'd');
    await eventually(async () => expect(await domainNames(host, 'd')).toEqual(['d']));
    expect(await host.virsh('secret-list')).toContain('virtloop-lock-');
    await watch.stop();
    expect(await host.virsh('secret-list')).toBe('');
  });
});

describe('SIGTERM', () => {
  it.each([
    ['watch', ['--settle', '50ms'], 0],
    ['apply', [], 1],
  ])(
    'ends %s in the middle of an hour-long shutdown, and leaves the guest running',
    async (command, flags, code) => {
      const wire = await Wire.to(host);
      const [project, name] = [projectOf(command, wire), `term-${command}`];
      const shutdown = { timeout: '1h', force: true };
      await project.apply([domain(name, { state: 'Running', shutdown })]);
      const id = await host.virsh('domid', name);
      const running = project.write([domain(name, { shutdown })]).start(command, ...flags);
      await eventually(() => expect(wire.changes).toContain('domain.shutdown'));
      expect(await running.stop('SIGTERM')).toMatchObject({ code, signal: null });
      expect([await host.virsh('domid', name), await host.virsh('secret-list')]).toEqual([id, '']);
      await host.virsh('destroy', name);
    },
  );

  it('ends watch while the daemon is away', async () => {
    const watch = projectOf('e')
      .write([domain('e')])
      .start('watch');
    await watch.logged({ object: 'Domain/e', condition: 'Ready' });
    await host.killDaemon();
    onTestFinished(() => host.startDaemon());
    await watch.logged({ object: 'Domain/e', reason: 'HostUnreachable' });
    expect(await watch.stop('SIGTERM')).toMatchObject({ code: 0, signal: null });
  });
});
