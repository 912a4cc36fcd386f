import { existsSync } from 'node:fs';
import { chmod, mkdir, mkdtemp, readFile } from 'node:fs/promises';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { eventually } from '../support/eventually.ts';
import { type ProcessOptions, run, start } from '../support/process.ts';
import { LabHost } from './host.ts';

const script = (name: string) => fileURLToPath(new URL(name, import.meta.url));
const quote = (word: string) => `'${word.replaceAll("'", `'\\''`)}'`;

/** One end of a cable between two machines. */
export interface Cable {
  address: string;
  socket: string;
  peerSocket: string;
}

/**
 * A Debian host with a full kernel, emulated: AppArmor enforcing, KVM, LVM and NFS. virtloop and virsh run outside it,
 * at full speed. `dir` is shared with it, and suits logs; pools belong under `/data` or `/var/lib/libvirt`.
 * `/dev/vdb` and `/dev/vdc` are blank disks of 8 GiB. It sees other files as they were when it first read them.
 */
export class LabMachine extends LabHost {
  #processes: ReturnType<typeof start>[] = [];

  constructor(readonly cable?: Cable) {
    super();
  }

  override async start() {
    this.dir = await mkdtemp(join(tmpdir(), 'lab-'));
    await chmod(this.dir, 0o755);
    for (const folder of ['run', 'log', 'ssh']) await mkdir(join(this.dir, folder));
    const port = await freePort();
    const env = { LAB_QEMU_ARGS: [...(await this.#disks()), ...this.#networks(port)].join('\n') };
    await this.#makeKeys(port);
    const inside = [script('machine'), this.dir, this.cable?.address ?? ''];
    const machine = this.#spawn([script('kvm-machine'), ...inside], { env });
    await eventually(() => {
      if (machine.child.exitCode === null && !machine.seen.output.includes('Server listening'))
        throw new Error(`The machine has not started:\n${machine.seen.output}`);
    }, 900_000);
    if (machine.child.exitCode !== null) throw new Error(`The machine ended:\n${machine.seen.output}`);
    const tunnel = this.#spawn([
      'ssh',
      ...this.#ssh,
      '-MN',
      '-L',
      `${this.socket}:/run/libvirt/libvirt-sock`,
    ]);
    await eventually(() => {
      if (!existsSync(this.socket)) throw new Error(`ssh has not connected:\n${tunnel.seen.output}`);
      return this.virsh('capabilities');
    }, 600_000);
    return this;
  }

  override async stop() {
    for (const process of this.#processes.reverse()) await process.stop();
    await super.stop();
  }

  /** Runs a command in the machine, as root. */
  override exec(command: string[], options?: ProcessOptions) {
    return run('ssh', [...this.#ssh, '--', command.map(quote).join(' ')], options);
  }

  /** Runs a shell script in the machine, which ends at its first failure. */
  sh(text: string) {
    return this.exec(['bash', '--norc', '-euo', 'pipefail', '-c', text]);
  }

  /** Makes a loopback port of ours the same one of the machine's. */
  async offerPort(port: number) {
    await run('ssh', [...this.#ssh, '-O', 'forward', '-R', `127.0.0.1:${port}:127.0.0.1:${port}`]);
  }

  /** Exports `/data/NAME` by the kernel's NFS server to the machine itself, as 127.0.0.1, and gives that path. */
  async exportNfs(name: string, { options = 'root_squash', mode = '2775', owner = 'nobody:nogroup' } = {}) {
    const path = `/data/${name}`;
    await this.sh(`
      install -d -m ${mode} ${path} && chown ${owner} ${path}
      if ! mountpoint -q /proc/fs/nfsd; then
        modprobe -a nfsd nfsv3 nfsv4 && mount -t nfsd nfsd /proc/fs/nfsd
        mkdir -p /run/rpcbind && cp -a /var/lib/nfs /data/.nfs && mount --bind /data/.nfs /var/lib/nfs
        install -d -o statd /var/lib/nfs/sm{,.bak} && touch /var/lib/nfs/{etab,rmtab}
        { rpcbind; rpc.nfsd --grace-time 10 --lease-time 10 2; rpc.mountd; rpc.statd; } </dev/null &>/dev/null
      fi
      exportfs -o rw,async,no_subtree_check,fsid=$(($(exportfs | wc -l) + 1)),${options} 127.0.0.1:${path}`);
    return path;
  }

  /** The images that AppArmor has refused guests, a line each. The stock profile refuses some harmless things too. */
  async denials() {
    const log = await this.exec(['dmesg']);
    return log
      .split('\n')
      .filter((line) =>
        /apparmor="DENIED".*profile="libvirt-.*name="\/(data|var\/lib\/libvirt)\//.test(line),
      );
  }

  get #ssh() {
    return ['-F', join(this.dir, 'ssh/config'), 'machine'];
  }

  #spawn(command: string[], options?: ProcessOptions) {
    const process = start('setpriv', ['--pdeathsig', 'TERM', ...command], options);
    this.#processes.push(process);
    return process;
  }

  async #disks() {
    const paths = ['data', 'blank-1', 'blank-2'].map((name) => join(this.dir, `${name}.disk`));
    await run('truncate', ['--size', '8G', ...paths]);
    await run('mke2fs', ['-q', '-t', 'ext4', '-E', 'lazy_journal_init', paths[0]!]);
    return [
      ...paths.flatMap((path) => ['-drive', `file=${path},format=raw,if=virtio,cache=unsafe,discard=unmap`]),
      ...['-virtfs', `local,path=${this.dir},mount_tag=dir,security_model=passthrough`],
    ];
  }

  #networks(port: number) {
    const ssh = ['-nic', `user,model=virtio-net-pci,restrict=on,hostfwd=tcp:127.0.0.1:${port}-:22`];
    if (!this.cable) return ssh;
    const { address, socket, peerSocket } = this.cable;
    const mac = `52:54:00:00:01:${Number(address.split('.')[3]).toString(16).padStart(2, '0')}`;
    return [
      ...ssh,
      ...[
        '-netdev',
        `dgram,id=cable,local.type=unix,local.path=${socket},remote.type=unix,remote.path=${peerSocket}`,
      ],
      // After the first card, so that it is eth1.
      ...['-device', `virtio-net-pci,netdev=cable,addr=0x10,mac=${mac}`],
    ];
  }

  async #makeKeys(port: number) {
    const folder = join(this.dir, 'ssh');
    for (const name of ['host', 'user'])
      await run('ssh-keygen', ['-q', '-t', 'ed25519', '-N', '', '-f', join(folder, name)]);
    await this.write('ssh/known_hosts', `* ${await readFile(join(folder, 'host.pub'), 'utf8')}`);
    const settings = {
      HostName: '127.0.0.1',
      Port: port,
      User: 'root',
      BatchMode: 'yes',
      KexAlgorithms: 'curve25519-sha256',
      IdentityFile: join(folder, 'user'),
      UserKnownHostsFile: join(folder, 'known_hosts'),
      ControlPath: join(folder, 'control'),
    };
    const lines = Object.entries(settings).map(([key, value]) => `${key} ${value}\n`);
    await this.write('ssh/config', lines.join(''));
  }
}

async function freePort(): Promise<number> {
  const server = createServer();
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  const { port } = server.address() as AddressInfo;
  await new Promise((resolve) => server.close(resolve));
  return port;
}
