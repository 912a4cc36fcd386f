import { createHash } from 'node:crypto';
import type { VolumeSource } from '../../../api/kinds/volume.js';
import type { Bytes } from './bytes.js';

/** The checksums that a source names, taken over one stream. */
export class Checksums {
  readonly #hashes;

  constructor(source: VolumeSource) {
    this.#hashes = (['sha256', 'sha512'] as const).flatMap((name) => {
      const expected = source[name]?.toLowerCase();
      return expected === undefined ? [] : [{ name, expected, hash: createHash(name) }];
    });
  }

  get named(): boolean {
    return this.#hashes.length > 0;
  }

  async *over(bytes: Bytes): Bytes {
    for await (const chunk of bytes) {
      for (const { hash } of this.#hashes) hash.update(chunk);
      yield chunk;
    }
  }

  /** Once the stream has ended, the first checksum that does not match. */
  mismatch(): { name: string; actual: string } | undefined {
    return this.#hashes
      .map(({ name, expected, hash }) => ({ name, expected, actual: hash.digest('hex') }))
      .find(({ expected, actual }) => expected !== actual);
  }
}
