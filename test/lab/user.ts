import { chown, cp, mkdir, symlink } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { type ProcessOptions, run, start } from '../support/process.ts';
import { bin, startVirtloop } from '../support/virtloop.ts';
import type { LabHost } from './host.ts';

export interface UserOptions {
  name?: string;
  /** The default is `libvirt`, which polkit lets in. */
  groups?: string[];
  /** `host` reaches the guests. `outside` reaches the servers that a test runs on loopback. */
  network?: 'host' | 'outside';
  uri?: string;
}

let lastId = 4300;

/** Someone who is not root on a lab host, with a home and `virtloop` on the PATH. A `Project` takes one as its target. */
export class LabUser {
  private constructor(
    readonly home: string,
    readonly uri: string,
    /** Put before a command, it runs that as this user, in the home directory. */
    readonly prefix: string[],
  ) {}

  static async add(host: LabHost, options: UserOptions = {}) {
    const { name = 'user', groups = ['libvirt'], network = 'host', uri = 'qemu:///system' } = options;
    const id = ++lastId;
    const home = join(host.dir, 'home', name);
    await mkdir(dirname(home), { recursive: true });
    await mkdir(home, { mode: 0o700 });
    await chown(home, id, id);
    await addAccount(host, name, id, home, groups);
    const path = `${await install(host, name)}:/usr/local/bin:/usr/bin:/bin`;
    const namespaces = ['--mount', '--uts', '--pid', ...(network === 'host' ? ['--net'] : [])];
    return new LabUser(home, uri, [
      ...['nsenter', '--target', await host.pid(), ...namespaces],
      ...['setpriv', `--reuid=${id}`, `--regid=${id}`, '--init-groups', '--pdeathsig', 'KILL'],
      ...[
        'env',
        '-i',
        '-C',
        home,
        `HOME=${home}`,
        `USER=${name}`,
        `PATH=${path}`,
        'LANG=C.UTF-8',
        'NO_COLOR=1',
      ],
    ]);
  }

  get virtloopCommand() {
    return [...this.prefix, 'virtloop'];
  }

  /** Whatever its exit status. */
  virtloop(...args: string[]) {
    return startVirtloop(args, {}, this.virtloopCommand).finished;
  }

  start(command: string[], options?: Pick<ProcessOptions, 'input'>) {
    return start(this.prefix[0], [...this.prefix.slice(1), ...command], options);
  }

  /** Gives what the script printed, and throws if it failed. */
  shell(script: string, options?: Pick<ProcessOptions, 'input'>) {
    return run(this.prefix[0], [...this.prefix.slice(1), 'sh', '-ec', script], options);
  }
}

/** In copies of /etc/passwd and /etc/group that only the host sees. */
function addAccount(host: LabHost, name: string, id: number, home: string, groups: string[]) {
  const script = `
    cd "$1"; name=$2 id=$3 home=$4; shift 4
    for file in passwd group; do
      [ -e $file ] || { cp /etc/$file $file; mount --bind $file /etc/$file; }
    done
    echo "$name:*:$id:$id::$home:/bin/bash" >>passwd
    echo "$name:x:$id:" >>group
    for joined; do
      edited=$(sed -E "/^$joined:/ { s/([^:])$/\\1,/; s/$/$name/ }" group)
      echo "$edited" >group
    done`;
  return host.exec(['sh', '-ec', script, 'sh', host.dir, name, String(id), home, ...groups]);
}

/** The checkout and Node may be where only root can reach them. Gives the directory for the PATH. */
async function install(host: LabHost, name: string) {
  const prefix = join(host.dir, 'opt', name);
  await cp(dirname(bin), join(prefix, 'dist'), { recursive: true });
  await cp(join(dirname(bin), '../package.json'), join(prefix, 'package.json'));
  const node = await host.write(`opt/${name}/bin/node`, '');
  await host.exec(['mount', '--bind', process.execPath, node]);
  await symlink('../dist/virtloop.cjs', join(prefix, 'bin/virtloop'));
  return dirname(node);
}
