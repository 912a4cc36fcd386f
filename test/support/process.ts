import { type SpawnOptions, spawn } from 'node:child_process';

export interface Finished {
  code: number | null;
  signal: NodeJS.Signals | null;
  stdout: string;
  stderr: string;
  /** Both streams, in the order that they came. */
  output: string;
}

export interface ProcessOptions extends Pick<SpawnOptions, 'cwd' | 'uid' | 'gid'> {
  input?: string | Uint8Array;
  /** Added to this process's own. */
  env?: Record<string, string | undefined>;
}

/** Starts a process. `seen` grows as it prints. */
export function start(command: string, args: string[], { input, env, ...options }: ProcessOptions = {}) {
  const child = spawn(command, args, { ...options, env: { ...process.env, ...env } });
  const seen = { stdout: '', stderr: '', output: '' };
  for (const stream of ['stdout', 'stderr'] as const) {
    child[stream].setEncoding('utf8').on('data', (text) => {
      seen[stream] += text;
      seen.output += text;
    });
  }
  // A process may end without reading its input.
  child.stdin.on('error', () => {}).end(input);
  const finished = new Promise<Finished>((resolve, reject) => {
    child.on('error', reject).on('close', (code, signal) => resolve({ code, signal, ...seen }));
  });
  const stop = (signal: NodeJS.Signals = 'SIGTERM') => {
    child.kill(signal);
    return finished;
  };
  return { child, seen, finished, stop };
}

/** Gives what the process printed, and throws if it failed. */
export async function run(command: string, args: string[], options?: ProcessOptions): Promise<string> {
  const { code, stdout, output } = await start(command, args, options).finished;
  if (code !== 0) throw new Error(`${command} ${args.join(' ')} exited with ${code}:\n${output}`);
  return stdout.trim();
}
