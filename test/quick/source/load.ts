import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Readable } from 'node:stream';
import { expect } from 'vitest';
import { describeProblem } from '../../../src/controller/source.ts';
import { loadPaths } from '../../../src/sources/directory/index.ts';
import { scratchDirectory } from '../../support/virtloop.ts';

/** A Domain in YAML. `extra` goes under `spec`, from line 6 on. */
export function domain(name: string, ...extra: string[]) {
  const head = ['apiVersion: virtloop.dev/v1', 'kind: Domain', `metadata: {name: ${name}}`, 'spec:'];
  return `${[...head, ...['memory: {size: 1Gi}', ...extra].map((line) => `  ${line}`)].join('\n')}\n`;
}

export function load(content: string | Buffer, kinds: any[] = []) {
  return loadPaths(['-'], { kinds, stdin: Readable.from([Buffer.from(content)]) });
}

/** The manifests of a text that must have no problem. */
export async function manifestsOf(content: string | Buffer): Promise<any[]> {
  const state = await load(content);
  expect(state.problems).toEqual([]);
  return [...state.manifests];
}

export async function problemsOf(content: string | Buffer) {
  return (await load(content)).problems.map((problem) => describeProblem(problem).replace('<stdin>:', ''));
}

export function writeTree(files: Record<string, string>, root = scratchDirectory()) {
  mkdirSync(root, { recursive: true });
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), text);
  }
  return root;
}

export const namesOf = (state: any): string[] => state.manifests.map((m: any) => m.metadata.name).sort();
