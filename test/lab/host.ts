import { existsSync } from 'node:fs';
import { chmod, cp, mkdir, mkdtemp, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { homedir, tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { type ProcessOptions, run, start } from '../support/process.ts';

export const labCache =
  process.env.VIRTLOOP_LAB_CACHE ?? join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'virtloop');
const script = fileURLToPath(new URL('host', import.meta.url));

export interface HostOptions {
  /** Files to put under the host's directory first, such as `etc/libvirtd.conf`. */
  files?: Record<string, string>;
  /** QEMU's cgroup controllers, such as `cpu` for shares and quota. There are none by default. */
  cgroups?: string[];
  /** As Debian installs it: see test/lab/host. `LabUser` runs commands in it as someone who is not root. */
  stock?: boolean;
}

/** A real libvirtd in namespaces of its own. Files under `dir` have the same path inside and outside. */
export class LabHost {
  dir = '';
  isStock = false;
  #process?: ReturnType<typeof start>;

  get socket() {
    return join(this.dir, 'run/libvirt-sock');
  }

  get uri() {
    return this.uriOf('qemu', 'system');
  }

  /** Another driver of the same daemon, such as `('lxc', 'system')` or `('test', 'default')`. */
  uriOf(driver: string, path: string) {
    return `${driver}+unix:///${path}?socket=${this.socket}`;
  }

  async start({ files = {}, cgroups = [], stock = false }: HostOptions = {}) {
    if (process.getuid?.() !== 0) throw new Error('A lab host needs root: run scripts/test');
    this.dir = await mkdtemp(join(tmpdir(), 'lab-'));
    await chmod(this.dir, 0o755);
    for (const [name, content] of Object.entries(files)) await this.write(name, content);
    this.isStock = stock;
    // Probing QEMU takes seconds, and libvirt itself checks that a kept result still holds.
    const probes = join(labCache, stock ? 'qemu-capabilities-stock' : 'qemu-capabilities');
    const probed = join(this.dir, 'cache/qemu/capabilities');
    if (existsSync(probes)) await cp(probes, probed, { recursive: true });
    this.#process = start('setpriv', ['--pdeathsig', 'KILL', script, this.dir], {
      env: {
        LAB_CGROUP_CONTROLLERS: cgroups.map((name) => `"${name}"`).join(','),
        LAB_STOCK: stock ? '1' : '',
      },
    });
    await this.#answers();
    if (!existsSync(probes)) {
      await this.virsh('capabilities');
      const copy = `${probes}.${basename(this.dir)}`;
      await cp(probed, copy, { recursive: true });
      await rename(copy, probes).catch(() => rm(copy, { recursive: true }));
    }
    return this;
  }

  async stop() {
    await this.#process?.stop('SIGKILL');
    if (this.dir) await rm(this.dir, { recursive: true, force: true, maxRetries: 10 });
  }

  /** Gives what virsh printed, and throws if it failed. */
  virsh(...args: string[]) {
    return this.#client(['virsh', '--quiet', '--connect', this.uri, ...args], { env: { LC_ALL: 'C.UTF-8' } });
  }

  /** Whether its libvirt is of this version, such as `9.9`, or a later one. */
  async isAtLeast(version: string) {
    return (await this.virsh('--version')).localeCompare(version, 'en', { numeric: true }) >= 0;
  }

  /** Runs a virsh command that takes a file, such as `define` or `attach-device web --live`, on `xml`. */
  virshXml(xml: string, ...args: string[]) {
    const command = ['virsh', '--quiet', '--connect', this.uri, ...args, '--file', '/dev/stdin'];
    // Node's pipes are sockets, which cannot be opened by name.
    return this.#client(['sh', '-c', 'cat | "$@"', 'sh', ...command], { input: xml });
  }

  /** Writes a file under `dir`, and gives its path. */
  async write(name: string, content: string | Uint8Array) {
    const path = join(this.dir, name);
    await mkdir(dirname(path), { recursive: true });
    await writeFile(path, content);
    return path;
  }

  /** Puts a shell script in the place of a program, on this host alone. It finds the program as `$real`. */
  async wrap(program: string, body: string) {
    const path = await this.exec(['sh', '-c', 'realpath "$(command -v "$1")"', 'sh', program]);
    const real = join(this.dir, program);
    const wrapper = await this.write(`${program}-wrapper`, `#!/bin/sh\nreal=${real}\n${body}\n`);
    await cp(path, real);
    await chmod(wrapper, 0o755);
    await this.exec(['mount', '--bind', wrapper, path]);
  }

  /** The first process inside the host's namespaces. */
  async pid() {
    const outer = this.#process!.child.pid;
    return (await readFile(`/proc/${outer}/task/${outer}/children`, 'utf8')).trim();
  }

  /** Runs a command inside the host's namespaces, where its bridges and guests can be reached. */
  async exec(command: string[], options?: ProcessOptions) {
    const namespaces = ['--mount', '--net', '--uts', '--pid'];
    return run('nsenter', ['--target', await this.pid(), ...namespaces, ...command], options);
  }

  /** Kills libvirtd and keeps it down. Its guests go on. */
  async killDaemon() {
    await this.write('hold', '');
    const wait = 'while kill -0 $pid 2>/dev/null; do sleep 0.05; done';
    await this.exec(['sh', '-c', `pid=$(cat /run/libvirt/libvirtd.pid); kill -KILL $pid; ${wait}`]);
  }

  async startDaemon() {
    await rm(join(this.dir, 'hold'));
    await this.#answers();
  }

  async restartDaemon() {
    await this.killDaemon();
    await this.startDaemon();
  }

  /** A stock host turns away clients outside its process namespace, since polkit cannot see them. */
  async #client([command, ...args]: string[], options: ProcessOptions) {
    if (!this.isStock) return run(command, args, options);
    return run('nsenter', ['--target', await this.pid(), '--pid', command, ...args], options);
  }

  async #answers() {
    for (const deadline = Date.now() + 120_000; ; await setTimeout(50)) {
      try {
        if (existsSync(this.socket)) return await this.virsh('uri');
      } catch (error) {
        if (Date.now() > deadline) throw error;
      }
      if (this.#process!.child.exitCode !== null || Date.now() > deadline) {
        throw new Error(`The lab host did not start:\n${this.#process!.seen.output}`);
      }
    }
  }
}
