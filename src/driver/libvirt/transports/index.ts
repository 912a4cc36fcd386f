import { cannotConnect, type Target } from '../uri.js';
import type { Transport } from './transport.js';
import { unix } from './unix.js';

const TRANSPORTS = new Map<string, () => Promise<Transport>>([['unix', async () => unix]]);

export async function transportFor(target: Target): Promise<Transport> {
  const load = TRANSPORTS.get(target.transport);
  if (load) return load();
  throw cannotConnect(
    target,
    `there is no transport +${target.transport}`,
    `Use one of ${[...TRANSPORTS.keys()].join(', ')}`,
  );
}
