/** Unpacks with the format's own program, which reads every form of it, and off the thread that reconciles. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { Stalled } from '../../../../controller/contract.js';
import type { Bytes } from '../bytes.js';

/** xz and zstd need as much memory as the window that the file was packed with, which may be up to 2 GiB. */
const ARGUMENTS = {
  xz: ['--format=xz', '--memlimit-decompress=2GiB'],
  zstd: ['--quiet', '--long=31'],
  bzip2: [],
};
const MAX_COMPLAINT = 2000;

/** `without` takes over where the program is not installed. */
export async function* unpackWith(
  program: keyof typeof ARGUMENTS,
  bytes: Bytes,
  without?: (bytes: Bytes) => Bytes,
): Bytes {
  // These programs take further options from the environment.
  const env = { PATH: process.env.PATH, LC_ALL: 'C' };
  const child = spawn(program, ['--decompress', '--stdout', ...ARGUMENTS[program]], { env });
  try {
    await once(child, 'spawn');
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
    if (without) return yield* without(bytes);
    throw new Stalled(
      'ImageRefused',
      `source: the image is packed with ${program}, and that program is not on the PATH. Install ${program} on the machine that runs virtloop`,
    );
  }
  const closed = new Promise<number | string | null>((resolve) => {
    child.on('close', (code, signal) => resolve(code ?? signal));
  });
  let complaint = '';
  child.stderr.on('data', (text: Buffer) => {
    complaint = (complaint + text).slice(0, MAX_COMPLAINT);
  });
  // A program that stops reading says why by its exit status.
  child.stdin.on('error', () => {});
  let inputError: unknown;
  async function feed(): Promise<boolean> {
    for await (const chunk of bytes)
      if (await new Promise((resolve) => child.stdin.write(chunk, resolve))) return false;
    child.stdin.end();
    return true;
  }
  const feeding = feed().catch((error: unknown) => {
    inputError = error;
    child.kill();
    return false;
  });
  try {
    yield* child.stdout;
    const status = await closed;
    if (inputError) throw inputError;
    if (typeof status === 'string') throw new Error(`${program} was ended by ${status}. It may lack memory`);
    // bzip2 only warns of a stream that has lost its header, and leaves it out.
    if (status !== 0 || complaint.includes('trailing garbage') || !(await feeding)) {
      const reason = complaint.trim().split('\n')[0]?.split(': ').at(-1)?.trim();
      throw (
        inputError ?? new Error(`the ${program} data is cut or damaged (${reason || `status ${status}`})`)
      );
    }
  } finally {
    child.kill();
    child.stdin.destroy();
  }
}
