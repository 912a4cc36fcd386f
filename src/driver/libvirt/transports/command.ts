import { spawn } from 'node:child_process';
import { Duplex } from 'node:stream';
import { cannotConnect } from '../uri.js';
import type { Transport } from './transport.js';

const KEPT_STDERR = 2000;
/** A process that the command left behind, such as ssh's control master, can hold its pipes open for ever. */
const LAST_WORDS_MS = 500;

export const ext: Transport = async (target) => {
  const command = target.parameters.get('command');
  if (!command) throw cannotConnect(target, '+ext needs a program', 'Name it with command= in the URI');
  return {
    socket: commandStream(command, target.argv),
    remedy: () => `Check that ${command} joins its standard input and output to libvirt's socket`,
  };
};

/** A program's standard input and output. When it ends, the stream fails with its last words. */
export function commandStream(command: string, args: string[], env = process.env): Duplex {
  // In a session of its own it has no terminal to prompt on, and Ctrl-C does not reach it before us.
  const child = spawn(command, args, { detached: true, env });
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
      new Error(lastLines || `${command} ended with ${child.signalCode ?? `status ${child.exitCode}`}`),
    );
  };
  child.stdin.on('error', () => {});
  child.stdout.on('data', (bytes) => stream.push(bytes) || child.stdout.pause());
  child.stderr.setEncoding('utf8').on('data', (text) => {
    stderr = (stderr + text).slice(-KEPT_STDERR);
  });
  child.on('error', (error: NodeJS.ErrnoException) =>
    stream.destroy(new Error(`${command} cannot be run (${error.code})`)),
  );
  child.on('close', fail);
  child.on('exit', () => setTimeout(fail, LAST_WORDS_MS).unref());
  return stream;
}
