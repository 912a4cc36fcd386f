import { describe, expect, it, onTestFinished } from 'vitest';
import { parse } from 'yaml';
import { loadPaths } from '../../../src/sources/directory/index.ts';
import { LIMITS } from '../../../src/sources/directory/limits.ts';
import { splitDocuments } from '../../../src/sources/directory/split.ts';
import { domain, load, manifestsOf, namesOf, problemsOf } from './load.ts';

const TEXT = `${domain('a', 'title: Сервер 日本 🙂', 'description: |', '  one', '  two')}---\n${domain('b')}`;
const json = (name: string) => JSON.stringify(parse(domain(name)), null, '\t');

describe('files as people save them', () => {
  it.each([
    ['a byte-order mark', `\ufeff${TEXT}`],
    ['marks left by cat', `\ufeff${TEXT.replace('---', '\ufeff---')}`],
    ['CRLF', TEXT.replaceAll('\n', '\r\n')],
    ['CR', TEXT.replaceAll('\n', '\r')],
    ['UTF-16LE', Buffer.from(`\ufeff${TEXT.replaceAll('\n', '\r\n')}`, 'utf16le')],
    ['UTF-16BE', Buffer.from(`\ufeff${TEXT}`, 'utf16le').swap16()],
    ['UTF-16 with no mark', Buffer.from(TEXT, 'utf16le')],
    ['no last line end', TEXT.trimEnd()],
    ['empty documents', `---\n# nothing\n---\n${TEXT}---\n--- # more\n---\nnull\n`],
    ['a directive and an end marker', `%YAML 1.2\n---\n${TEXT}...\n`],
  ])('reads the same with %s', async (_, content) => {
    const manifests = await manifestsOf(content);
    expect(manifests).toEqual(await manifestsOf(TEXT));
    expect(manifests[0].spec).toMatchObject({ title: 'Сервер 日本 🙂', description: 'one\ntwo\n' });
  });

  it.each(['', '# only\n  # comments', '---\n', 'apiVersion: v1\nkind: List\nitems: []'])(
    'finds nothing in %j',
    async (text) => {
      expect(await manifestsOf(text)).toEqual([]);
    },
  );

  it.each([
    ['a List', `{"apiVersion": "v1", "kind": "List", "items": [${json('a')}, ${json('b')}]}`],
    [
      'a DomainList',
      `{"apiVersion": "virtloop.dev/v1", "kind": "DomainList", "items": [${json('a')}, ${json('b')}]}`,
    ],
    ['a misspelt List', `{"apiVersion": "v1", "kind": "list", "items": [${json('a')}, ${json('b')}]}`],
    ['a stream of JSON objects', `${json('a')}\n${json('b')}`],
    ['JSON between markers', `${json('a')}\n--- ${json('b')}`],
  ])('reads %s', async (_, text) => {
    expect(namesOf({ manifests: await manifestsOf(text) })).toEqual(['a', 'b']);
  });

  it('places a problem inside an item of a List', async () => {
    const item = domain('a', 'titel: x').replaceAll('\n', '\n  ');
    expect(await problemsOf(`apiVersion: v1\nkind: List\nitems:\n- ${item}`)).toEqual([
      expect.stringMatching(/^9:5: Domain\/a: spec.titel/),
    ]);
  });

  it('follows anchors and merge keys', async () => {
    const disks = [
      'disks:',
      '- &a {name: a, path: /a, bus: scsi}',
      '- &b {name: b, path: /b, readOnly: on}',
      '- {<<: [*a, *b], name: c, path: /c}',
    ];
    const [{ spec }] = await manifestsOf(domain('web', ...disks));
    expect(spec.disks[2]).toEqual({ name: 'c', path: '/c', bus: 'scsi', readOnly: true });
  });

  it('reads bare words and numbers as kubectl does', async () => {
    const [{ spec }] = await manifestsOf(
      domain(
        'web',
        'autostart: yes',
        'suspend: off',
        'title: 12:30',
        'description: 2024-01-02',
        'cpu: {shares: 0640, count: 0x1f, quota: 1_000}',
      ),
    );
    expect(spec).toMatchObject({
      autostart: true,
      suspend: false,
      title: '12:30',
      description: '2024-01-02',
      cpu: { shares: 416, count: 31, quota: 1000 },
    });
  });

  it.each([
    [
      'a legacy code page',
      Buffer.from(domain('a', 'title: café'), 'latin1'),
      '6:13: is not UTF-8 or UTF-16; save the file as UTF-8',
    ],
    ['UTF-32', Buffer.from([0xff, 0xfe, 0, 0, 0x61, 0, 0, 0]), 'is UTF-32'],
    ['zeros left by a crash', `${domain('a')}\0\0\0`, '6:1: the character U+0000 is not allowed'],
    ['a tab', domain('a').replace('  memory', '\tmemory'), '5:1: invalid YAML: a tab cannot indent'],
    ['a field given twice', domain('a', 'memory: {size: 2Gi}'), '6:3: "memory" is given twice'],
    ['a field given twice in JSON', '{"kind": "A", "kind": "B"}', '1:15: "kind" is given twice'],
    ['a missing marker', domain('a') + domain('b'), '6:1: "apiVersion" is given twice; is a --- missing'],
    ['a document after an end marker', `${domain('a')}...\n${domain('b')}`, 'must be separated by ---'],
    [
      'a merge that readers disagree on',
      domain('a', 'cpu: {count: 1, <<: {count: 2}}'),
      'move "<<" above "count"',
    ],
    [
      'an anchor of another document',
      `${domain('a', 'title: &t x')}---\n${domain('b', 'title: *t')}`,
      '13:10: no such anchor',
    ],
    ['an anchor inside itself', domain('a', 'cpu: &c {count: *c}'), 'no such anchor'],
    [
      'a code fence',
      `\`\`\`yaml\n${domain('a')}\`\`\`\n`,
      '1:1: invalid YAML: remove this Markdown code fence',
    ],
    [
      'a no-break space',
      domain('a').replace('kind: ', 'kind:\u00a0'),
      '2:6: invalid YAML: this is a no-break',
    ],
    ['a tag', domain('a', 'title: !vault x'), 'unknown tag'],
    ['a template', domain('a', 'title: {{ title }}'), 'is this a template'],
    ['a bare list', `[${json('a')}]`, 'a bare list is not a manifest'],
    ['half a JSON file', json('a').slice(0, 60), 'invalid YAML'],
    [
      'a merge conflict',
      domain('a', 'title: a').replace('  title', '<<<<<<< HEAD\n  title'),
      '6:1: invalid YAML',
    ],
  ])('refuses %s', async (_, content, message) => {
    expect(await problemsOf(content)).toEqual([expect.stringContaining(message)]);
  });

  it('goes on to the next document after a broken one', async () => {
    const state = await load(`a: [\n---\n${domain('b')}`);
    expect([state.problems.length, namesOf(state)]).toEqual([1, ['b']]);
  });
});

describe('limits', () => {
  const chain = (count: number, link: (previous: string) => string) =>
    ['a0: &a0 x', ...Array.from({ length: count }, (_, i) => `a${i + 1}: &a${i + 1} ${link(`*a${i}`)}`)].join(
      '\n',
    );

  it.each([
    ['brackets', `a: ${'['.repeat(1_000_000)}`, 'nested more than 64 levels deep'],
    ['dashes', '- '.repeat(1_000_000), 'nested more than 64 levels deep'],
    ['nesting through aliases', chain(100, (alias) => `[${alias}]`), 'nested more than 64 levels deep'],
    [
      'an alias bomb',
      chain(12, (alias) => `[${Array(9).fill(alias)}]`),
      'aliases expand to more than 2000000 values',
    ],
    [
      'a long text aliased over and over',
      `a: &a ${'x'.repeat(1e6)}\nb: [${Array(200).fill('*a')}]`,
      'aliases expand',
    ],
    ['one value', domain('a', `shutdown: {timeout: "${'1s'.repeat(5_000_000)}"}`), 'too long to check'],
    ['documents', '--- a\n'.repeat(LIMITS.objects + 1), 'more than 100000 documents'],
    [
      'items',
      `{"kind": "List", "items": [${Array(LIMITS.objects + 1).fill('{}')}]}`,
      'more than 100000 items',
    ],
  ])('refuses too much of %s', async (_, text, message) => {
    expect(await problemsOf(text)).toEqual([expect.stringContaining(message)]);
  });

  it('stops reading a stream that never ends', async () => {
    async function* endless() {
      for (const chunk = Buffer.alloc(2 ** 20, '#'); ; ) yield chunk;
    }
    const { problems } = await loadPaths(['-'], { kinds: [], stdin: endless() });
    expect(problems).toEqual([{ where: '<stdin>', message: expect.stringContaining('larger than 64 MiB') }]);
  });

  it('copes with a value of many megabytes', async () => {
    const long = 'a b\\n'.repeat(2_000_000);
    const [{ spec }] = await manifestsOf(
      JSON.stringify(parse(domain('a', 'description: X'))).replace('X', long),
    );
    expect(spec.description).toHaveLength(8_000_000);
  });

  it.each(['\\n', '\\\\', '\\"}'])('splits a stream of JSON in which %s comes ten million times', (unit) => {
    const first = `{"a": "${unit.repeat(10_000_000)}"}`;
    expect(splitDocuments(`${first}{"b": 1}`).map(({ offset }) => offset)).toEqual([0, first.length]);
  });

  it('reports a fault in a List that is too long to find places in, at the start of the List', async () => {
    const { tokens } = LIMITS;
    onTestFinished(() => void Object.assign(LIMITS, { tokens }));
    Object.assign(LIMITS, { tokens: 50 });
    const list = (...items: string[]) =>
      `# all\n---\n${JSON.stringify({ kind: 'List', items: items.map((item) => parse(item)) })}`;
    expect(await problemsOf(list(domain('a'), domain('a')))).toEqual([
      '2:1: Domain/a: is also defined at <stdin>:2:1',
    ]);
    expect(await problemsOf(list(domain('a'), domain('b', 'titel: x')))).toEqual([
      expect.stringContaining('2:1: Domain/b: spec.titel: unknown field'),
    ]);
  });

  it('reads 10,000 domains from one file', async () => {
    const text = Array.from({ length: 10_000 }, (_, i) => domain(`vm-${i}`)).join('---\n');
    expect(await manifestsOf(text)).toHaveLength(10_000);
  });
});
