import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFile, chmod, mkdtemp, readFile, rm } from 'node:fs/promises';
import { type AddressInfo, createConnection, createServer, type Server, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { afterAll, beforeAll, expect } from 'vitest';
import { eventually } from '../support/eventually.ts';
import { run } from '../support/process.ts';
import { manifest } from '../support/virtloop.ts';
import { type HostOptions, LabHost } from './host.ts';

/** A directory that has the same path on every lab host, and is another on each. */
export const LOCAL_STORAGE = '/var/lib/libvirt/images';

/** A lab host of a fleet. virtloop reaches it over a line that can be cut, and `virsh` always does. */
export class FleetHost extends LabHost {
  readonly #sockets = new Set<Socket>();
  readonly #line = createServer((client) => this.#relay(client));
  readonly #ports: Server[] = [];
  #reachable = true;

  constructor(
    readonly name: string,
    readonly address: string,
  ) {
    super();
  }

  /** Its Host manifest. */
  manifest(spec: object = {}, labels?: Record<string, string>) {
    const uri = `qemu+unix:///system?socket=${join(this.dir, 'line')}`;
    return manifest('Host', this.name, { uri, ...spec }, labels && { labels });
  }

  /** Where a file in its `LOCAL_STORAGE` is seen from outside. */
  localFile(name: string) {
    return join(this.dir, 'lib/images', name);
  }

  override async start(options?: HostOptions) {
    await super.start(options);
    await this.exec(['mkdir', '-p', LOCAL_STORAGE]);
    await once(this.#line.listen(join(this.dir, 'line')), 'listening');
    return this;
  }

  override async stop() {
    this.setReachable(false);
    for (const server of [this.#line, ...this.#ports]) server.close();
    await super.stop();
  }

  /** Cuts or mends virtloop's line to it, and no other. */
  setReachable(reachable: boolean) {
    this.#reachable = reachable;
    if (!reachable) for (const socket of this.#sockets) socket.destroy();
  }

  /** Puts a real sshd before its daemon. Gives the URI, and what a client needs. */
  async serveSsh() {
    await this.write(
      'sshd_config',
      `HostKey ${this.dir}/host-key\nAuthorizedKeysFile ${this.dir}/login.pub\nStrictModes no\nKexAlgorithms curve25519-sha256\n`,
    );
    await this.#shell(
      "mkdir -p /run/sshd; for key in host-key login; do ssh-keygen -q -t ed25519 -N '' -f $key; done",
    );
    const port = await this.#publish(['/usr/sbin/sshd', '-i', '-f', join(this.dir, 'sshd_config')]);
    return {
      uri: `qemu+ssh://root@127.0.0.1:${port}/system`,
      privateKey: await this.#read('login'),
      knownHosts: `[127.0.0.1]:${port} ${await this.#read('host-key.pub')}`,
    };
  }

  /** Restarts its daemon to listen for TLS. Gives the URI, and what a client needs. */
  async serveTls() {
    await this.#shell(`
      make() { name=$1; shift; openssl req -config /dev/null -x509 -days 2 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=$name -keyout $name.key -out $name.pem "$@"; }
      make ca -addext basicConstraints=critical,CA:TRUE -addext keyUsage=keyCertSign
      for name in localhost client; do make $name -CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName=DNS:$name; done`);
    const files = { ca_file: 'ca.pem', cert_file: 'localhost.pem', key_file: 'localhost.key' };
    const settings = Object.entries(files).map(([key, name]) => `${key} = "${this.dir}/${name}"\n`);
    await appendFile(join(this.dir, 'etc/libvirtd.conf'), `${settings.join('')}listen_addr = "127.0.0.1"\n`);
    await this.killDaemon();
    await this.#shell(
      'libvirtd --listen --pid-file /run/libvirt/libvirtd.pid >>log/libvirtd.log 2>&1 </dev/null &',
    );
    await eventually(() => this.virsh('uri'));
    const port = await this.#publish(['nc', '-N', '127.0.0.1', '16514']);
    const [ca, certificate, key] = await Promise.all(
      ['ca.pem', 'client.pem', 'client.key'].map((name) => this.#read(name)),
    );
    return { uri: `qemu+tls://localhost:${port}/system`, ca, certificate, key };
  }

  #shell(script: string) {
    return this.exec(['sh', '-ec', `cd ${this.dir}\n${script}`]);
  }

  #read(name: string) {
    return readFile(join(this.dir, name), 'utf8');
  }

  /** Gives a loopback port outside the host, at which each connection is served by a command inside it. */
  async #publish(command: string[]) {
    const inside = ['--target', await this.pid(), '--mount', '--net', '--uts', '--pid', ...command];
    const server = createServer({ pauseOnConnect: true }, (client) => {
      spawn('nsenter', inside, { stdio: [client, client, 'ignore'] });
      client.destroy();
    });
    this.#ports.push(server);
    await once(server.listen(0, '127.0.0.1'), 'listening');
    return (server.address() as AddressInfo).port;
  }

  #relay(client: Socket) {
    if (!this.#reachable) return void client.destroy();
    const daemon = createConnection(this.socket);
    for (const [socket, other] of [
      [client, daemon],
      [daemon, client],
    ]) {
      this.#sockets.add(socket);
      socket.on('error', () => {}).pipe(other);
      socket.on('close', () => {
        this.#sockets.delete(socket);
        other.destroySoon();
      });
    }
  }
}

/**
 * Lab hosts called a, b, c…, with a veth pair between each two. They know each other by host name, as
 * libvirt expects in a migration. The pairs and addresses exist only in the hosts' own namespaces.
 */
export class LabFleet {
  readonly hosts: FleetHost[];
  /** A directory that is the same one on every host. */
  sharedStorage = '';

  constructor(size: number) {
    this.hosts = Array.from({ length: size }, (_, n) => new FleetHost('abcdef'[n], `192.0.2.${n + 1}`));
  }

  async start(options?: HostOptions) {
    this.sharedStorage = await mkdtemp(join(tmpdir(), 'lab-shared-'));
    await chmod(this.sharedStorage, 0o755);
    await Promise.all(this.hosts.map((host) => host.start(options)));
    const names = this.hosts.map(({ address, dir }) => `${address} ${basename(dir)}\n`).join('');
    for (const [index, host] of this.hosts.entries()) {
      const file = await host.write('hosts', `127.0.0.1 localhost\n${names}`);
      await host.exec(['mount', '--bind', file, '/etc/hosts']);
      for (const other of this.hosts.slice(0, index)) await joinHosts(host, other);
    }
    return this;
  }

  async stop() {
    await Promise.all(this.hosts.map((host) => host.stop()));
    if (this.sharedStorage) await rm(this.sharedStorage, { recursive: true, force: true });
  }

  /** Packets between the two vanish, and neither is told. */
  cut(one: FleetHost, other: FleetHost) {
    return setLink(one, other, 'down');
  }

  mend(one: FleetHost, other: FleetHost) {
    return setLink(one, other, 'up');
  }

  /** Cuts a host off from virtloop and from every other host. Its guests go on. */
  async cutOff(host: FleetHost) {
    host.setReachable(false);
    for (const other of this.hosts) if (other !== host) await this.cut(host, other);
  }

  async bringBack(host: FleetHost) {
    for (const other of this.hosts) if (other !== host) await this.mend(host, other);
    host.setReachable(true);
  }

  /** A domain's state on each host that has it, by virsh: `{a: 'running'}`. */
  async states(domain: string): Promise<Record<string, string>> {
    const rows = await Promise.all(
      this.hosts.map(async (host) => {
        const table = (await host.virsh('list', '--all'))
          .split('\n')
          .map((row) => row.trim().split(/\s{2,}/));
        return table.filter(([, name]) => name === domain).map(([, , state]) => [host.name, state]);
      }),
    );
    return Object.fromEntries(rows.flat());
  }
}

async function joinHosts(one: FleetHost, other: FleetHost) {
  const peer = ['peer', 'name', `to-${one.name}`, 'netns', await other.pid()];
  // Only the network namespace is entered, since the other host's process cannot be seen from this one.
  const ip = ['ip', 'link', 'add', `to-${other.name}`, 'type', 'veth', ...peer];
  await run('nsenter', ['--target', await one.pid(), '--net', ...ip]);
  for (const [from, to] of [
    [one, other],
    [other, one],
  ]) {
    await from.exec(['ip', 'address', 'add', from.address, 'peer', to.address, 'dev', `to-${to.name}`]);
  }
  await setLink(one, other, 'up');
}

async function setLink(one: FleetHost, other: FleetHost, state: 'up' | 'down') {
  await one.exec(['ip', 'link', 'set', `to-${other.name}`, state]);
  await other.exec(['ip', 'link', 'set', `to-${one.name}`, state]);
  // The kernel can take a second to carry packets again.
  for (const [from, to] of state === 'up'
    ? [
        [one, other],
        [other, one],
      ]
    : []) {
    await eventually(async () =>
      expect(await from.exec(['ip', 'link', 'show', `to-${to.name}`])).toMatch(/state UP/),
    );
  }
}

/** A fleet for the tests of this file or `describe` block. `const [a, b] = fleet.hosts` works at once. */
export function useFleet(size = 2, options?: HostOptions): LabFleet {
  const fleet = new LabFleet(size);
  beforeAll(async () => void (await fleet.start(options)));
  afterAll(() => fleet.stop());
  return fleet;
}
