import type { Duplex } from 'node:stream';
import type { Credentials } from '../../driver.js';
import type { Target } from '../uri.js';

export interface Channel {
  socket: Duplex;
  /** What the user can do about a failure that comes before the daemon's first answer. */
  remedy?(failure: Error): string | undefined;
}

/** Opens a byte stream to a daemon, or rejects with a ConnectError. `signal` gives up the attempt. */
export type Transport = (target: Target, credentials: Credentials, signal: AbortSignal) => Promise<Channel>;

/** The telling part of an error from Node's networking, which wraps aborts and failures of several addresses. */
export function reasonOf(error: unknown): string {
  if (error instanceof AggregateError) return reasonOf(error.errors[0]);
  const { name, cause, message, reason } = error as Error & { reason?: string };
  // OpenSSL's errors have a `reason` that is free of its source paths.
  return name === 'AbortError' && cause ? reasonOf(cause) : (reason ?? message);
}
