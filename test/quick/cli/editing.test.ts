import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Ajv } from 'ajv';
import { describe, expect, it } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { examples } from '../../support/examples.ts';
import { run } from '../../support/process.ts';
import { manifest, virtloop } from '../../support/virtloop.ts';

describe('schema', async () => {
  const printed = (await virtloop(['schema'])).stdout;
  const fits = new Ajv({ strictTypes: false }).compile(JSON.parse(printed));

  it.each(Object.values(examples).flat())('accepts %s, whose first line leads editors to it', (path) => {
    const text = readFileSync(path, 'utf8');
    for (const document of parseAllDocuments(text, { merge: true })) {
      expect(fits(document.toJS()), JSON.stringify(fits.errors)).toBe(true);
    }
    const [, schema] = /^# yaml-language-server: \$schema=(.*)/.exec(text) ?? [];
    expect(JSON.parse(readFileSync(join(dirname(path), schema), 'utf8')).title).toBe('A virtloop manifest');
  });

  it('refuses a misspelt field or kind', () => {
    expect(fits(manifest('Domain', 'web', { memory: { size: '1Gi' } }))).toBe(true);
    expect(fits(manifest('Domain', 'web', { memory: { size: '1Gi' }, cpus: 2 }))).toBe(false);
    expect(fits(manifest('Domian', 'web', {}))).toBe(false);
  });
});

describe('completion in bash', () => {
  it.each([
    ['virtloop pl', 'plan'],
    ['virtloop plan --ex', '--exit-code'],
    ['virtloop plan -o ', 'text json markdown'],
    ['virtloop completion z', 'zsh'],
    ['virtloop apply some/pa', ''],
  ])('completes "%s" with "%s"', async (line, offered) => {
    const { stdout } = await virtloop(['completion', 'bash']);
    const ask = `COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _virtloop; echo "\${COMPREPLY[*]}"`;
    expect(await run('bash', ['-c', `${stdout}\n${ask}`, 'bash', ...line.split(' ')])).toBe(offered);
  });
});
