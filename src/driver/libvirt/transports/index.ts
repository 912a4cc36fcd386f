// A transport opens a stream of bytes to a daemon, in the way that the `+ssh` or `+tls` of a URI names.
// It knows nothing of what is sent. All but the local socket are loaded only when a URI asks for them.
import { cannotConnect, type Target } from '../uri.js';
import type { Transport } from './transport.js';
import { unix } from './unix.js';

const loadSsh = async (): Promise<Transport> => (await import('./ssh.js')).ssh;

const TRANSPORTS = new Map<string, () => Promise<Transport>>([
  ['unix', async () => unix],
  ['ssh', loadSsh],
  ['libssh', loadSsh],
  ['libssh2', loadSsh],
  ['tls', async () => (await import('./tls.js')).tls],
  ['tcp', async () => (await import('./tcp.js')).tcp],
  ['ext', async () => (await import('./command.js')).ext],
]);

export async function transportFor(target: Target): Promise<Transport> {
  const load = TRANSPORTS.get(target.transport);
  if (load) return load();
  throw cannotConnect(
    target,
    `there is no transport +${target.transport}`,
    `Use one of ${[...TRANSPORTS.keys()].join(', ')}`,
  );
}
