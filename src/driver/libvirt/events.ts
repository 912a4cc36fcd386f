import type { DriverEvent } from '../driver.js';
import { LibvirtError } from '../errors.js';
import { EVENT_FAMILIES } from './procedures/events.js';
import { Reader } from './rpc/bytes.js';
import type { Connection } from './rpc/connection.js';

const MESSAGES = new Map(
  EVENT_FAMILIES.flatMap((family) =>
    family.events.map(([, message, detail]) => [message, { family, detail }] as const),
  ),
);

/** Only domains' lifecycle events are required: a daemon may be too old for others, or lack their driver. */
export async function registerEvents(connection: Connection): Promise<void> {
  const registrations = EVENT_FAMILIES.flatMap(({ type, register, events }) =>
    events.map(([id]) =>
      connection.call(register, [id, undefined]).catch((error: unknown) => {
        if (!(error instanceof LibvirtError) || (type === 'domain' && id === 0)) throw error;
      }),
    ),
  );
  await Promise.all(registrations);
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
