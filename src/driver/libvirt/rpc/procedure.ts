import { LibvirtError } from '../../errors.js';
import {
  type AnyCodec,
  type Codec,
  decode,
  type Inputs,
  int,
  optional,
  string,
  struct,
  tuple,
} from './xdr.js';

/**
 * How long a call can keep libvirt busy, which decides its connection and its deadline:
 * `quick` is answered from memory, `guest` waits for a guest or its lock, `slow` starts processes or
 * changes storage, and `bulk` copies a disk or a guest's memory. `storage` is quick as a rule, but
 * waits while a pool is being refreshed or its server is down.
 */
export type Pace = 'quick' | 'storage' | 'guest' | 'slow' | 'bulk';

export interface Procedure<Args extends unknown[], Result> {
  name: string;
  number: number;
  pace: Pace;
  args: Codec<unknown, Args>;
  result: Codec<Result, never>;
}

type Row<Args extends unknown[], Result> = Omit<Procedure<Args, Result>, 'name'>;

type RowMaker = <Codecs extends AnyCodec[], Result>(
  number: number,
  args: [...Codecs],
  result: Codec<Result, never>,
) => Row<Inputs<Codecs>, Result>;

function paced(pace: Pace): RowMaker {
  return (number, args, result) => ({ number, pace, args: tuple(...args), result });
}

export const quick = paced('quick');
export const storage = paced('storage');
export const guest = paced('guest');
export const slow = paced('slow');
export const bulk = paced('bulk');

/** Names each row by its key, after a prefix. */
export function table<Rows extends Record<string, object>>(
  prefix: string,
  rows: Rows,
): { [K in keyof Rows]: Rows[K] & { name: string } } {
  const named = Object.entries(rows).map(([key, row]) => [key, { ...row, name: `${prefix}.${key}` }]);
  return Object.fromEntries(named);
}

const remoteError = struct({ code: int, origin: int, message: optional(string) });

export function decodeError(body: Buffer): LibvirtError {
  const { code, message } = decode(remoteError, body);
  return new LibvirtError(code, message ?? `libvirt error ${code}`);
}
