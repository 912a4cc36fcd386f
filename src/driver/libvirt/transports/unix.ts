import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createConnection, type Socket } from 'node:net';
import { homedir } from 'node:os';
import { delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { cannotConnect, choice, parseUri, type Target } from '../uri.js';
import type { Transport } from './transport.js';

export const SYSTEM_SOCKETS = '/run/libvirt';
const SYSTEM_URI = 'qemu:///system';

interface Daemon {
  program: string;
  socket: string;
}

/** root has no session daemon of its own. */
const isRoot = (): boolean => process.geteuid?.() === 0;

/** A system daemon that refuses us is still chosen: quietly using another would make the guests twice. */
export function defaultLocalUri(): string {
  const hasSystemDaemon = daemonsFor(parseUri(SYSTEM_URI)).some(({ socket }) => existsSync(socket));
  return hasSystemDaemon || isRoot() ? SYSTEM_URI : 'qemu:///session';
}

export const unix: Transport = async (target, _credentials, signal) => {
  if (target.host)
    throw cannotConnect(target, '+unix reaches only this machine', 'Use +ssh or +tls for another host');
  const daemons = daemonsFor(target);
  const socket = (await firstListening(target, daemons)) ?? (await startSession(target, daemons, signal));
  return { socket };
};

export function daemonMode(target: Target): 'auto' | 'direct' | 'legacy' {
  return choice(target, 'mode', ['auto', 'direct', 'legacy']);
}

/** In order of preference: the hypervisor's own daemon, then libvirtd or the virtproxyd in its place. */
function daemonsFor(target: Target): Daemon[] {
  const directory = usesSession(target) ? sessionSockets() : SYSTEM_SOCKETS;
  const given = target.parameters.get('socket');
  const program = `virt${target.driver}d`;
  const direct = { program, socket: given ?? join(directory, `${program}-sock`) };
  const legacy = { program: 'libvirtd', socket: given ?? join(directory, 'libvirt-sock') };
  return { auto: [direct, legacy], direct: [direct], legacy: [legacy] }[daemonMode(target)];
}

function usesSession(target: Target): boolean {
  return (target.session || target.driver === 'test') && !isRoot();
}

function sessionSockets(): string {
  return join(
    process.env.XDG_RUNTIME_DIR || process.env.XDG_CACHE_HOME || join(homedir(), '.cache'),
    'libvirt',
  );
}

async function firstListening(target: Target, daemons: Daemon[]): Promise<Socket | undefined> {
  for (const path of socketsOf(daemons)) {
    // A leading @ names a socket in Linux's abstract namespace.
    const socket = createConnection({ path: path.replace(/^@/, '\0') });
    try {
      await once(socket, 'connect');
      return socket;
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      if (code === 'ENOENT' || code === 'ECONNREFUSED') continue;
      if (code !== 'EACCES' && code !== 'EPERM')
        throw cannotConnect(target, message, 'Check the path of the socket');
      throw cannotConnect(
        target,
        `no permission to use ${path}`,
        'Join the libvirt group (sudo usermod -aG libvirt $USER) and log in again, or use --connect qemu:///session',
      );
    }
  }
  return undefined;
}

/** A session daemon is started by its first client, and leaves when it has been idle for a while. */
async function startSession(target: Target, daemons: Daemon[], signal: AbortSignal): Promise<Socket> {
  const silence = `no daemon is listening on ${socketsOf(daemons).join(' or ')}`;
  if (target.parameters.has('socket'))
    throw cannotConnect(target, silence, 'Start libvirt, or correct socket= in the URI');
  if (!usesSession(target)) {
    throw cannotConnect(
      target,
      silence,
      'Install libvirt and start it (sudo systemctl start libvirtd, or virtqemud.socket), or try --connect memory://',
    );
  }
  if (process.env.LIBVIRT_AUTOSTART === '0')
    throw cannotConnect(target, silence, 'Start the session daemon, or unset LIBVIRT_AUTOSTART');
  const program = findProgram(daemons);
  if (!program) {
    throw cannotConnect(
      target,
      'libvirt is not installed',
      'Install it (sudo apt install libvirt-daemon-system), or try --connect memory://',
    );
  }

  const child = spawn(program, ['--timeout=120'], { detached: true, stdio: 'ignore', cwd: '/' });
  child.on('error', () => {}).unref();
  // A daemon that ends at once may have lost a race with another client's, which needs time to listen.
  for (let triesAfterExit = 60; triesAfterExit > 0 && !signal.aborted; ) {
    await sleep(50);
    const socket = await firstListening(target, daemons);
    if (socket) return socket;
    if (child.exitCode !== null || child.signalCode !== null) triesAfterExit--;
  }
  throw cannotConnect(target, 'the session daemon did not start', `Run ${program} to see why`);
}

function findProgram(daemons: Daemon[]): string | undefined {
  const directories = [...(process.env.PATH?.split(delimiter) ?? []), '/usr/sbin', '/usr/local/sbin'];
  return daemons
    .flatMap(({ program }) => directories.filter((d) => d.startsWith('/')).map((d) => join(d, program)))
    .find((path) => existsSync(path));
}

function socketsOf(daemons: Daemon[]): string[] {
  return [...new Set(daemons.map(({ socket }) => socket))];
}
