import { readFileSync } from 'node:fs';
import { eventually } from './eventually.ts';

const SERIAL_PORT = [0xba, 0xf8, 0x03]; // mov dx, 0x3f8
const HALT = [0xf4, 0xeb, 0xfd];
const print = (byte: number) => [0xb0, byte, 0xee]; // mov al, byte; out dx, al

/** A disk's first sector that prints `BOOTED word` on the serial port. It tells which data a guest really booted. */
export function bootSector(word: string): Buffer {
  const sector = Buffer.alloc(512);
  sector.set([...SERIAL_PORT, ...[...Buffer.from(`BOOTED ${word}\n`)].flatMap(print), ...HALT]);
  sector.set([0x55, 0xaa], 510);
  return sector;
}

/** A raw disk that boots that sector. */
export function bootableDisk(word: string, mebibytes = 8): Buffer {
  const disk = Buffer.alloc(mebibytes * 2 ** 20);
  disk.set(bootSector(word));
  return disk;
}

/** Waits for a boot to show in a console log, and gives the word of the latest. Empty the log before each boot. */
export function bootedFrom(log: string, timeout?: number): Promise<string> {
  return eventually(() => {
    const word = [...readFileSync(log, 'latin1').matchAll(/BOOTED (\S+)\n/g)].at(-1)?.[1];
    if (word === undefined) throw new Error(`${log} shows no boot yet`);
    return word;
  }, timeout);
}
