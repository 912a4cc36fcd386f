import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { buildProgram } from '../../src/cli/program.ts';
import { kinds } from '../../src/resources/index.ts';
import { withKey } from '../support/ssh-key.ts';
import { load } from './source/load.ts';

const root = join(import.meta.dirname, '../..');
const read = (page: string) => readFileSync(join(root, page), 'utf8');
const pagesIn = (folder: string) =>
  readdirSync(join(root, folder), { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.md'))
    .map((name) => join(folder, name));
const proseOf = (page: string) => read(page).replace(/^```.*?^```$/gms, '');

/** As GitHub makes them from headings. */
function anchorsOf(page: string) {
  return Array.from(proseOf(page).matchAll(/^#+ (.*)/gm), ([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

function resolves(link: string, page: string) {
  const [path, anchor] = link.split('#');
  const target = path ? join(dirname(page), path) : page;
  return existsSync(join(root, target)) && (!anchor || anchorsOf(target).includes(anchor));
}

/** A block that is followed by what `validate` says of it is wrong on purpose. */
function manifestsOf(page: string) {
  return Array.from(read(page).matchAll(/^```yaml\n(.*?)^```(\s*```console\n\$ virtloop validate)?/gms))
    .filter(([, text, complaint]) => /^apiVersion:/m.test(text) && !complaint)
    .map(([, text]) => text);
}

describe.each(['README.md', ...pagesIn('docs'), ...pagesIn('examples')])('%s', (page) => {
  it('has only links that lead somewhere', () => {
    const links = Array.from(proseOf(page).matchAll(/\]\((?!https?:)([^)]+)\)/g), ([, link]) => link);
    expect(links.filter((link) => !resolves(link, page))).toEqual([]);
  });

  it('has only valid manifests', async () => {
    for (const text of manifestsOf(page)) {
      const { problems, notes } = await load(withKey(text), [...kinds]);
      expect([...problems, ...notes], text).toEqual([]);
    }
  });
});

it('docs/cli.md has a row for each command and flag, and for no other flag', () => {
  const names = Array.from(read('docs/cli.md').matchAll(/^\| (?:`-\w`, )?`([a-z-]+)/gm), ([, name]) => name);
  const { commands } = buildProgram();
  const flags = commands.flatMap(({ options }) => options.map(({ long }) => long));
  expect(names).toEqual(expect.arrayContaining(commands.map((command) => command.name())));
  expect(new Set(names.filter((name) => name.startsWith('--')))).toEqual(new Set(flags));
});
