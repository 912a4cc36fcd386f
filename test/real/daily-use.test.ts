import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { Guest } from '../lab/guest.ts';
import { useHost } from '../lab/use-host.ts';
import { Wire } from '../lab/wire.ts';
import { eventually } from '../support/eventually.ts';
import { run, start } from '../support/process.ts';
import { bin, manifest, Project, scratchDirectory, startVirtloop, virtloop } from '../support/virtloop.ts';

const root = join(import.meta.dirname, '../..');
const host = useHost();
const stopped = (name: string, spec = {}) =>
  manifest('Domain', name, { state: 'Stopped', memory: { size: '64Mi' }, ...spec });

describe('console', () => {
  it("gives a terminal the guest's shell, passes Ctrl-C on, and restores the terminal at the escape key", async () => {
    const guest = new Guest(host, 'team_shell');
    await new Project(host).apply([manifest('Domain', 'shell', guest.spec(), { namespace: 'team' })]);
    const { boot } = await guest.reports();

    const line = 'stty -g; "$NODE" "$BIN" console team/shell; echo "exit $?"; stty -g';
    const env = {
      ...process.env,
      NODE: process.execPath,
      BIN: bin,
      LIBVIRT_DEFAULT_URI: host.uri,
      SHELL: '/bin/sh',
    };
    const terminal = spawn('script', ['--quiet', '--command', line, '/dev/null'], { env });
    onTestFinished(() => void terminal.kill('SIGKILL'));
    let screen = '';
    terminal.stdout.on('data', (text) => {
      screen += text;
    });
    const shows = (text: string) => eventually(() => expect(screen).toContain(text));

    await shows('Press ^] to leave');
    terminal.stdin.write('echo $((6 * 7)) is it\r');
    await shows('42 is it');
    terminal.stdin.write('\x03');
    await shows('^C');
    terminal.stdin.write('cat /proc/sys/kernel/random/boot_id\r');
    await shows(boot);
    terminal.stdin.write('\x1d');
    await once(terminal, 'close');
    expect(screen).toContain('exit 0');
    const [before, after] = screen.match(/^[\da-f]+(:[\da-f]+){8,}/gm)!;
    expect(after).toBe(before);
  });

  it('says so when the domain is missing or stopped', async () => {
    await new Project(host).apply([stopped('idle')]);
    const attach = (name: string) => virtloop(['console', name, '-c', host.uri]);
    expect(await attach('idle')).toMatchObject({ code: 1, stderr: 'virtloop: "idle" is not running\n' });
    expect((await attach('nobody')).stderr).toContain('no domain "nobody"');
  });
});

describe('doctor', () => {
  it('finds what this host has, and gives the remedy for its missing KVM', async () => {
    const { code, stdout } = await virtloop(['doctor', '-c', host.uri, '-o', 'json']);
    const checks = Object.fromEntries(JSON.parse(stdout).checks.map((entry: any) => [entry.check, entry]));
    expect(code).toBe(0);
    expect(Object.keys(checks).filter((name) => checks[name].result !== 'ok')).toEqual(['kvm']);
    expect(checks.kvm.remedy).toContain('/dev/kvm');
    expect(await host.virsh('version', '--daemon')).toContain(
      /libvirt (\S+),/.exec(checks.version.message)![1],
    );
  });

  it('names the package for missing UEFI firmware', async () => {
    await host.exec([
      'sh',
      '-c',
      'mount -t tmpfs none /usr/share/qemu/firmware; mount -t tmpfs none /usr/share/OVMF',
    ]);
    onTestFinished(
      async () => void (await host.exec(['umount', '/usr/share/qemu/firmware', '/usr/share/OVMF'])),
    );
    expect((await virtloop(['doctor', '-c', host.uri])).stdout).toMatch(
      /^warn +firmware .*\n +Install ovmf/m,
    );
  });

  it('fails when there is no daemon', async () => {
    const { code, stdout } = await virtloop([
      'doctor',
      '-c',
      `qemu+unix:///system?socket=${host.dir}/absent`,
    ]);
    expect(code).toBe(1);
    expect(stdout).toMatch(/^fail +connection .*absent/);
  });
});

it('watch --dry-run reports drift from its event, and repairs none', async () => {
  await new Project(host).apply([stopped('observed', { title: 'right' })]);
  const wire = await Wire.to(host);
  const watch = new Project(wire)
    .write([stopped('observed', { title: 'right' })])
    .start('watch', '--dry-run');
  await watch.logged({ object: 'Domain/observed', condition: 'Ready' });

  await host.virsh('desc', 'observed', '--config', '--title', 'wrong');
  await watch.logged({ object: 'Domain/observed', msg: expect.stringContaining('title: wrong -> right') });
  await watch.stop();
  expect(wire.changes).toEqual([]);
  expect(await host.virsh('desc', 'observed', '--title')).toBe('wrong');
});

describe('the GitOps example', () => {
  it('has a host follow a branch, and holds back a commit that does not validate', async () => {
    const [state, tools] = [scratchDirectory(), scratchDirectory()];
    const link = join(tools, 'etc-virtloop');
    writeFileSync(join(tools, 'virtloop'), `#!/bin/sh\nexec "${process.execPath}" "${bin}" "$@"\n`);
    chmodSync(join(tools, 'virtloop'), 0o755);
    const repository = new Project(host);
    const git = (...args: string[]) =>
      run('git', [
        '-C',
        repository.dir,
        '-c',
        'user.name=test',
        '-c',
        'user.email=test@example.org',
        ...args,
      ]);
    await git('init', '--initial-branch', 'main');
    const push = async (spec: object) => {
      repository.write([stopped('followed', spec)], 'vms/vm.yaml');
      await git('add', '.');
      await git('commit', '-m', 'Edit');
      const env = { PATH: `${tools}:${process.env.PATH}`, STATE_DIRECTORY: state, VIRTLOOP_LINK: link };
      const args = [`file://${repository.dir}`, 'main', 'vms'];
      return (await start(join(root, 'examples/gitops/virtloop-follow'), args, { env }).finished).code;
    };
    const hasTitle = (title: string) =>
      eventually(async () => expect(await host.virsh('desc', 'followed', '--title')).toBe(title));

    const watch = startVirtloop(['watch', link, '-c', host.uri, '--owner', 'gitops']);
    expect(await push({ title: 'one' })).toBe(0);
    await hasTitle('one');
    expect(await push({ titel: 'two' })).toBe(1);
    expect(await push({ title: 'three' })).toBe(0);
    await hasTitle('three');
    expect(watch.seen.stderr).not.toContain('titel');
    expect(readdirSync(state).filter((name) => name.startsWith('commit-'))).toHaveLength(2);
  });

  it('has units that systemd accepts', async () => {
    const units = [
      'packaging/virtloop.service',
      'examples/gitops/virtloop-follow.service',
      'examples/gitops/virtloop-follow.timer',
    ];
    const { code, output } = await start('systemd-analyze', ['verify', ...units], { cwd: root }).finished;
    expect(code, output).toBe(0);
    expect(output).not.toContain('virtloop');
  });
});
