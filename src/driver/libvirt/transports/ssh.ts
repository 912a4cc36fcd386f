import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Credentials } from '../../driver.js';
import { cannotConnect, choice, isSet, type Target } from '../uri.js';
import { runCommand } from './command.js';
import { farCommand } from './ssh-far-side.js';
import type { Transport } from './transport.js';

/** ssh pastes both into the user's ProxyCommand, so neither may mean anything to a shell or start an option. */
const PLAIN_HOST = /^[\p{L}\p{N}_:][\p{L}\p{N}_.:%-]*$/u;
const PLAIN_USER = /^[\p{L}\p{N}_][\p{L}\p{N}_.@+-]*$/u;

const REMEDIES: [RegExp, string][] = [
  [
    /Host key verification failed/,
    "Check the host's key and add it to the known hosts, for instance by logging in once with ssh",
  ],
  [
    /Permission denied \(/,
    'Use a key that the host accepts, from ssh-agent or keyfile= in the URI; virtloop never asks for a password',
  ],
  [/not found/, 'Install virt-ssh-helper or netcat-openbsd on the host'],
  [
    /virt-ssh-helper|^nc|sock/,
    'Check that libvirt runs on the host, and that this user is in its libvirt group',
  ],
];

/** The system's ssh, so that the user's configuration, agent, jump hosts and known hosts all apply. */
export const ssh: Transport = async (target, credentials) => {
  const destination = [...destinationOf(target), farCommand(target)];
  const checking = hostKeyChecking(target, credentials);
  const files = keyFiles(target, credentials);
  const options = [
    'BatchMode=yes',
    'ClearAllForwardings=yes',
    'RemoteCommand=none',
    ...checking,
    ...files.options,
  ];
  const args = ['-T', '-e', 'none', ...options.flatMap((option) => ['-o', option]), ...destination];
  // BatchMode does not reach the ssh of a jump host, which could still open a dialog.
  const env = { ...process.env, SSH_ASKPASS_REQUIRE: 'never' };
  const command = target.parameters.get('command') || 'ssh';
  const program = { command, args, env, remedy: "Install OpenSSH's client" };
  const socket = await runCommand(target, program).catch((error: unknown) => {
    files.remove();
    throw error;
  });
  socket.pause().once('data', files.remove).once('close', files.remove);
  return {
    socket,
    remedy: ({ message }) =>
      REMEDIES.find(([symptom]) => symptom.test(message))?.[1] ??
      'Check that ssh reaches the host with no prompt, and that libvirt runs there',
  };
};

function destinationOf(target: Target): string[] {
  const { host = 'localhost', user, port } = target;
  if (!PLAIN_HOST.test(host))
    throw cannotConnect(target, `${JSON.stringify(host)} is not a host name`, 'Correct the URI');
  if (user && !PLAIN_USER.test(user))
    throw cannotConnect(
      target,
      `${JSON.stringify(user)} is not a plain user name`,
      'Correct the URI, or set User in ~/.ssh/config',
    );
  return [...(user ? ['-l', user] : []), ...(port ? ['-p', String(port)] : []), '--', host];
}

function hostKeyChecking(target: Target, credentials: Credentials): string[] {
  const verify = choice(target, 'known_hosts_verify', ['normal', 'auto', 'ignore']);
  // Left with its usual file, ssh would remember a key that nobody has checked.
  if (verify === 'ignore' || isSet(target, 'no_verify'))
    return ['StrictHostKeyChecking=no', 'UserKnownHostsFile=/dev/null'];
  if (verify === 'auto') return ['StrictHostKeyChecking=accept-new'];
  return credentials.sshKnownHosts === undefined
    ? []
    : ['StrictHostKeyChecking=yes', 'GlobalKnownHostsFile=/dev/null'];
}

/** ssh takes keys only from files. Those given as values are on disk, for us alone, until it has logged in. */
function keyFiles(target: Target, credentials: Credentials): { options: string[]; remove(): void } {
  let directory: string | undefined;
  const remove = (): void => {
    if (directory) rmSync(directory, { recursive: true, force: true });
  };
  const fileFor = (parameter: string, value: string | undefined): string | undefined => {
    if (value === undefined) return target.parameters.get(parameter);
    directory ??= mkdtempSync(join(tmpdir(), 'virtloop-ssh-'));
    const path = join(directory, parameter);
    // ssh rejects a key that lacks its last line end, or has those of Windows.
    writeFileSync(path, `${value.replaceAll('\r', '').trim()}\n`, { mode: 0o600 });
    return path;
  };
  try {
    const key = fileFor('keyfile', credentials.sshPrivateKey);
    const knownHosts = fileFor('known_hosts', credentials.sshKnownHosts);
    const options = key ? [`IdentityFile=${configPath(key)}`] : [];
    if (credentials.sshPrivateKey !== undefined) options.push('IdentitiesOnly=yes');
    if (knownHosts) options.push(`UserKnownHostsFile=${configPath(knownHosts)}`);
    // A shared connection would skip both the key and the check of the host.
    if (directory) options.push('ControlPath=none');
    return { options, remove };
  } catch (error) {
    remove();
    throw cannotConnect(
      target,
      `the keys cannot be handed to ssh (${(error as Error).message})`,
      'Set TMPDIR to a writable directory',
    );
  }
}

function configPath(path: string): string {
  return `"${path.replace(/["\\]/g, '\\$&').replaceAll('%', '%%')}"`;
}
