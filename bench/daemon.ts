import { start } from '../test/support/process.ts';
import { bin, until } from './measure.ts';

export interface Daemon {
  pid: number;
  /** Its log so far. */
  log(): string;
  /** Resolves once it has logged so many objects as ready. */
  ready(count: number): Promise<void>;
}

interface DaemonOptions {
  env?: Record<string, string>;
  nodeFlags?: string[];
}

/** Runs `watch` or `operator` for as long as `work` takes, and fails if it ends by itself. */
export async function withDaemon<T>(
  args: string[],
  work: (daemon: Daemon) => Promise<T>,
  { env, nodeFlags = [] }: DaemonOptions = {},
): Promise<T> {
  const command = ['--pdeathsig', 'KILL', process.execPath, ...nodeFlags, bin, ...args];
  const { child, seen, finished, stop } = start('setpriv', command, { env });
  const ready = (count: number): Promise<void> =>
    until(`${count} objects are ready`, () => seen.stderr.split('"condition":"Ready"').length > count, 50);
  const ended = finished.then(({ output }) => {
    throw new Error(`virtloop ${args[0]} ended:\n${output.slice(-2000)}`);
  });
  try {
    return await Promise.race([work({ pid: child.pid as number, log: () => seen.stderr, ready }), ended]);
  } finally {
    await stop();
  }
}
