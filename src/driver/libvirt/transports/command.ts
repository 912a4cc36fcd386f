import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { once } from 'node:events';
import { Duplex } from 'node:stream';
import { cannotConnect, type Target } from '../uri.js';
import type { Transport } from './transport.js';

const KEPT_STDERR = 2000;
/** A process that the command left behind, such as ssh's control master, can hold its pipes open for ever. */
const LAST_WORDS_MS = 500;

export const ext: Transport = async (target) => {
  const command = target.parameters.get('command');
  if (!command) throw cannotConnect(target, '+ext needs a program', 'Name it with command= in the URI');
  const remedy = `Check that ${command} joins its standard input and output to libvirt's socket`;
  return { socket: await runCommand(target, { command, args: target.argv, remedy }), remedy: () => remedy };
};

interface Program {
  command: string;
  args: string[];
  env?: NodeJS.ProcessEnv;
  /** For when it cannot be started. */
  remedy: string;
}

/** A program's standard input and output. When it ends, the stream fails with its last words. */
export async function runCommand(target: Target, { command, args, env, remedy }: Program): Promise<Duplex> {
  try {
    // In a session of its own it has no terminal to prompt on, and Ctrl-C does not reach it before us.
    const child = spawn(command, args, { detached: true, env });
    // Some failures are thrown and some are events, and after EMFILE there are not even pipes.
    await once(child, 'spawn');
    return streamOf(child);
  } catch (error) {
    throw cannotConnect(
      target,
      `${command} cannot be run (${(error as NodeJS.ErrnoException).code})`,
      remedy,
    );
  }
}

function streamOf(child: ChildProcessWithoutNullStreams): Duplex {
  const stream = new Duplex({
    read: () => void child.stdout.resume(),
    // A failed write means that the program has ended, which is reported below with the reason.
    write: (bytes, _encoding, done) => void child.stdin.write(bytes, () => done()),
    destroy(error, done): void {
      for (const pipe of child.stdio) pipe?.destroy();
      child.kill();
      done(error);
    },
  });
  let stderr = '';
  const fail = (): void => {
    const lastLines = stderr.trim().split(/\r?\n/).slice(-3).join(' ');
    stream.destroy(
      new Error(
        lastLines || `${child.spawnfile} ended with ${child.signalCode ?? `status ${child.exitCode}`}`,
      ),
    );
  };
  child.stdin.on('error', () => {});
  child.stdout.on('data', (bytes) => stream.push(bytes) || child.stdout.pause());
  child.stderr.setEncoding('utf8').on('data', (text) => {
    stderr = (stderr + text).slice(-KEPT_STDERR);
  });
  child.on('error', (error) => stream.destroy(error));
  child.on('close', fail);
  child.on('exit', () => setTimeout(fail, LAST_WORDS_MS).unref());
  return stream;
}
