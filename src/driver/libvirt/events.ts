import type { DriverEvent } from '../driver.js';
import { ErrorCode, hasCode, LibvirtError } from '../errors.js';
import { EVENT_FAMILIES, type EventFamily } from './procedures/events.js';
import { Reader } from './rpc/bytes.js';
import type { Connection } from './rpc/connection.js';

const MESSAGES = new Map(
  EVENT_FAMILIES.flatMap((family) =>
    family.events.map(([, message, detail]) => [message, { family, detail }] as const),
  ),
);

/**
 * Only domains' lifecycle events are required: a daemon may be too old for others, or lack their driver.
 * With modular daemons the others come from further daemons, which start and stop with no word to us, so those
 * are asked after every `interval`. `onLate` is called when one that was down has been subscribed to.
 */
export async function registerEvents(
  connection: Connection,
  interval: number,
  onLate: () => void,
): Promise<void> {
  const down = new Set<EventFamily>();
  const register = async (family: EventFamily): Promise<void> => {
    const attempts = family.events.map(([id]) =>
      connection.call(family.register, [id, undefined]).catch((error: unknown) => {
        if (!(error instanceof LibvirtError) || (family.type === 'domain' && id === 0)) throw error;
        if (hasCode(error, ErrorCode.system)) down.add(family);
      }),
    );
    await Promise.all(attempts);
  };
  const check = async (family: EventFamily): Promise<void> => {
    // If the daemon has been restarted, this call ends the connection, which is then opened again.
    if (!down.delete(family)) return void (family.lookup && (await connection.call(family.lookup, ['-'])));
    await register(family);
    if (!down.has(family)) onLate();
  };
  await Promise.all(EVENT_FAMILIES.map(register));
  const timer = setInterval(() => void Promise.allSettled(EVENT_FAMILIES.map(check)), interval).unref();
  void connection.closed.then(() => clearInterval(timer));
}

export function decodeEvent(message: number, body: Buffer): DriverEvent | undefined {
  const known = MESSAGES.get(message);
  if (!known) return undefined;
  const reader = new Reader(body);
  reader.int(); // the callback's number
  const subject = known.family.subject.read(reader);
  return {
    type: known.family.type,
    name: typeof subject === 'string' ? subject : subject.name,
    detail: typeof known.detail === 'string' ? known.detail : (known.detail[reader.int()] ?? 'changed'),
  };
}
