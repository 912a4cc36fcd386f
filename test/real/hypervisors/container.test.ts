import { chmodSync, copyFileSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { useHost } from '../../lab/use-host.ts';
import { Wire } from '../../lab/wire.ts';
import { eventually } from '../../support/eventually.ts';
import { checkGrammar, withoutRecord } from '../../support/libvirt-xml.ts';
import { manifest, Project, virtloop } from '../../support/virtloop.ts';

const host = useHost();
const lxc = () => ({ uri: host.uriOf('lxc', 'system') });
const virsh = (...args: string[]) => host.virsh('--connect', lxc().uri, ...args);

/** Writes what it sees to /out, and ends when it is asked to. */
const INIT = `#!/bin/sh
trap 'echo clean > /out/$1.stopped; exit' TERM
touch /ro/file 2>/dev/null && ro=writable || ro=read-only
links=$(busybox ip -o link | busybox awk -F'[ :@]+' '{ print $2 }' | busybox grep -E '^(lo|eth)' | busybox xargs)
echo "pid=$$ arg=$2 env=$GREETING cwd=$PWD ro=$ro tmp=$(busybox df -k /tmp | busybox awk 'END { print $2 }') links=$links" > /out/$1
while :; do busybox sleep 1 & wait $!; done
`;

beforeAll(async () => {
  chmodSync(await host.write('root/init', INIT), 0o755);
  for (const name of ['root/bin', 'out', 'ro']) mkdirSync(join(host.dir, name));
  copyFileSync('/bin/busybox', join(host.dir, 'root/bin/busybox'));
  for (const name of ['sh', 'touch']) symlinkSync('busybox', join(host.dir, 'root/bin', name));
});

function container(name: string, more = {}, argument = 'a <b> & c') {
  return manifest('Domain', name, {
    memory: { size: '64Mi' },
    init: {
      path: '/init',
      args: [name, argument],
      env: [{ name: 'GREETING', value: 'hello' }],
      directory: '/bin',
    },
    filesystems: [
      { target: '/', path: join(host.dir, 'root') },
      { target: '/out', path: join(host.dir, 'out') },
      { target: '/ro', path: join(host.dir, 'ro'), readOnly: true },
      { target: '/tmp', size: '8Mi' },
    ],
    ...more,
  });
}

const reportOf = (name: string) => readFileSync(join(host.dir, 'out', name), 'utf8').trim();
const reports = (name: string, text: string) =>
  eventually(() => expect(reportOf(name)).toContain(text), 30_000);

/** On a busy machine libvirt now and then misses the PID of a new init, and can never signal that run. */
function startUntilLibvirtKnowsInit(name: string) {
  const knowsInit = () => {
    const pid = readFileSync(join(host.dir, 'run/lxc', `${name}.xml`), 'utf8').match(
      /<init pid='(\d+)'/,
    )?.[1];
    return host.exec(['grep', '-q', '/init', `/proc/${pid}/cmdline`]);
  };
  return eventually(async () => {
    try {
      await eventually(knowsInit, 3000);
    } catch (error) {
      await virsh(`destroy ${name}; start ${name}`);
      throw error;
    }
  }, 60_000);
}

describe('an LXC container', () => {
  it('is created, left alone, edited, stopped and deleted', async () => {
    const wire = await Wire.to(host);
    const project = new Project({ uri: wire.uri.replace('qemu', 'lxc') }, ['--owner', 'life']);
    await project.apply([container('life')]);
    await reports('life', 'pid=1 arg=a <b> & c env=hello cwd=/bin ro=read-only tmp=8192 links=lo');
    await checkGrammar(await virsh('dumpxml', 'life', '--inactive'));
    await startUntilLibvirtKnowsInit('life');
    const id = await virsh('domid', 'life');
    await host.restartDaemon();
    wire.reset();
    await project.apply();
    expect(wire.changes).toEqual([]);

    const smaller = { memory: { size: '48Mi' }, title: 'Small' };
    await project.apply([container('life', smaller)]);
    expect(await virsh('dumpxml', 'life')).toMatch(/<title>Small<.*<currentMemory unit='KiB'>49152</s);
    const { output } = await project.apply([container('life', smaller, 'edited')], { code: 3 });
    expect(output).toContain('init.args');
    expect(await virsh('domid', 'life')).toBe(id);
    await project.apply([container('life', { ...smaller, onRestartRequired: 'Restart' }, 'edited')]);
    await reports('life', 'arg=edited');
    expect(reportOf('life.stopped')).toBe('clean');

    await startUntilLibvirtKnowsInit('life');
    await project.apply([container('life', { ...smaller, state: 'Stopped' }, 'edited')]);
    expect(await virsh('domstate', 'life')).toBe('shut off');
    await project.expectConverged();
    expect((await project.run('delete')).code).toBe(0);
    expect(await virsh('list', '--all', '--name')).not.toContain('life');
  });

  it('joins a Network, and is started again under watch when it is destroyed', async () => {
    const network = manifest('Network', 'lan', {
      mode: 'isolated',
      addresses: [{ cidr: '192.168.90.1/24' }],
    });
    const project = new Project(lxc(), ['--owner', 'watched']);
    const watch = project
      .write([network, container('watched', { interfaces: [{ name: 'lan', network: 'lan' }] })])
      .start('watch');
    await reports('watched', 'links=lo eth0');
    const id = await eventually(async () => (await virsh('domid', 'watched')).match(/^\d+$/)![0]);
    await virsh('destroy', 'watched');
    await eventually(async () =>
      expect(await virsh('domid', 'watched')).toMatch(new RegExp(`^(?!${id}$)\\d+$`)),
    );
    await watch.stop('SIGTERM');
    await project.expectConverged();
    await startUntilLibvirtKnowsInit('watched');
    expect((await project.run('delete')).code).toBe(0);
    expect(await virsh('list', '--all', '--name')).not.toContain('watched');
  });

  it('is imported into typed fields, adopted as it runs, and made again the same', async () => {
    const mounts = `<filesystem><source dir='${host.dir}/root'/><target dir='/'/></filesystem>
      <filesystem><source dir='${host.dir}/out'/><target dir='/out'/></filesystem>
      <filesystem type='ram'><source usage='4096'/><target dir='/tmp'/></filesystem>`;
    const xml = `<domain type='lxc'><name>old</name><memory>65536</memory><features><privnet/></features>
      <os><type>exe</type><init>/init</init><initarg>old</initarg><initenv name='GREETING'>hi</initenv></os>
      <devices><console type='pty'/>${mounts}</devices></domain>`;
    await virsh('define', await host.write('old.xml', xml));
    await virsh('start', 'old');
    const definition = async () => withoutRecord(await virsh('dumpxml', 'old', '--inactive'));
    const [id, original] = [await virsh('domid', 'old'), await definition()];

    const { stdout, output } = await virtloop(['import', 'Domain/old', '--connect', lxc().uri]);
    expect(parse(stdout)?.spec, output).toMatchObject({
      init: { path: '/init', args: ['old'], env: [{ name: 'GREETING', value: 'hi' }] },
      filesystems: [
        { target: '/', path: `${host.dir}/root` },
        { target: '/out' },
        { target: '/tmp', size: '4Mi' },
      ],
    });
    const project = new Project(lxc(), ['--owner', 'old']).write(stdout);
    await project.apply();
    expect([await virsh('domid', 'old'), await definition()]).toEqual([id, original]);
    await virsh('destroy old; undefine old');
    await project.apply();
    expect(await definition()).toBe(original);
    await project.expectConverged();
    await virsh('destroy', 'old');
  });

  it('is told from a virtual machine by field name', async () => {
    const plain = manifest('Domain', 'plain', { memory: { size: '64Mi' } });
    const refusals = await Promise.all([
      new Project(lxc(), ['--owner', 'a']).apply([plain], { code: 1 }),
      new Project(lxc(), ['--owner', 'b']).apply([container('efi', { boot: { firmware: 'efi' } })], {
        code: 1,
      }),
      new Project(host, ['--owner', 'c']).apply([container('vm')], { code: 1 }),
    ]);
    expect(refusals.map(({ output }) => output)).toEqual([
      expect.stringContaining('spec.init: is needed'),
      expect.stringContaining('spec.boot: is for virtual machines'),
      expect.stringContaining('spec.init: is for containers'),
    ]);
  });
});
