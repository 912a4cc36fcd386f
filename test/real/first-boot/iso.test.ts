import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { fileInIso, makeIso } from '../../../src/resources/domain/first-boot/iso.ts';
import { scratchDirectory } from '../../support/virtloop.ts';

function saved(files: Map<string, Buffer>) {
  const path = join(scratchDirectory(), 'seed.iso');
  writeFileSync(path, makeIso('cidata', files));
  return path;
}

describe('the seed image, to independent readers', () => {
  it('has the label that cloud-init looks for, and a sound structure', () => {
    const path = saved(
      new Map([
        ['user-data', Buffer.from('a')],
        ['meta-data', Buffer.alloc(0)],
      ]),
    );
    expect(String(execFileSync('/sbin/blkid', ['-p', '-o', 'export', path]))).toMatch(
      /^LABEL=cidata$.*^TYPE=iso9660$/ms,
    );
    expect(String(execFileSync('isovfy', [path]))).toContain('No errors found');
    expect(String(execFileSync('isoinfo', ['-f', '-i', path]))).toBe('/META_DAT.;1\n/USER_DAT.;1\n');
  });

  it('gives back files of any length', () => {
    const length = fc.oneof(fc.constantFrom(0, 1, 2047, 2048, 2049), fc.nat(200_000));
    const content = fc
      .tuple(length, fc.uint8Array({ minLength: 1, maxLength: 7 }))
      .map(([size, fill]) => Buffer.alloc(size, fill));
    const name = fc.constantFrom('user-data', 'meta-data', 'vendor-data', 'network-config');
    const property = fc.property(fc.dictionary(name, content, { minKeys: 1 }), (entries) => {
      const files = new Map(Object.entries(entries));
      const path = saved(files);
      for (const [file, bytes] of files) {
        expect(execFileSync('bsdtar', ['-xOf', path, file]).equals(bytes)).toBe(true);
        expect(execFileSync('isoinfo', ['-J', '-i', path, '-x', `/${file}`]).equals(bytes)).toBe(true);
        expect(fileInIso(makeIso('cidata', files), file)?.equals(bytes)).toBe(true);
      }
    });
    fc.assert(property, { seed: 7, numRuns: 25 });
  });
});
