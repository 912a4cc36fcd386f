import { cpSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { run } from '../../support/process.ts';
import { bin, manifest } from '../../support/virtloop.ts';

const input = JSON.stringify(manifest('Domain', 'web', { memory: { size: '1Gi' } }));

function validate(cwd: string, script: string) {
  const prelude = "const cache = require('./code-cache.cjs'), bundle = path.resolve('validate.cjs');";
  return run(process.execPath, ['--eval', prelude + script, 'validate', '-'], { cwd, input });
}

const verdictOn = (directory: string) =>
  validate(directory, "console.log('refused:', cache.run(bundle).cachedDataRejected)");

it('runs validate from the bytecode that the build kept', async () => {
  expect(await verdictOn(dirname(bin))).toContain('refused: false');
});

it('keeps bytecode that V8 takes, also from a run so slow that it came to set a flag', async () => {
  const copy = mkdtempSync(join(tmpdir(), 'virtloop-'));
  onTestFinished(() => rmSync(copy, { recursive: true }));
  for (const name of ['code-cache.cjs', 'validate.cjs', 'validators'])
    cpSync(join(dirname(bin), name), join(copy, name), { recursive: true });
  await validate(copy, "cache.record(bundle); require('node:v8').setFlagsFromString('--no-turbo-inlining')");
  expect(await verdictOn(copy)).toContain('refused: false');
});
