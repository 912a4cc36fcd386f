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
