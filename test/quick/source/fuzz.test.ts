import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { parse, parseAllDocuments, stringify } from 'yaml';
import { validateManifest } from '../../../src/api/validation/index.ts';
import { printYaml } from '../../../src/sources/directory/print.ts';
import { readEveryday } from '../../../src/sources/directory/shortcut.ts';
import { parseTree } from '../../../src/sources/directory/syntax.ts';
import { valuesOf } from '../../../src/sources/directory/values.ts';
import { domain, load } from './load.ts';

/** FUZZ_SEED and FUZZ_SCALE give a longer run on other inputs. */
const runs = (count: number) => ({
  seed: Number(process.env.FUZZ_SEED ?? 7),
  numRuns: count * Number(process.env.FUZZ_SCALE ?? 1),
});

const SAMPLE = domain(
  'web',
  'title: "a \\"b\\" c"  # note',
  'description: |',
  '  one',
  '',
  '    two # three',
  "arch: 'x86_64'",
  'disks:',
  '- name: root',
  '  path: /srv/a b:c.raw',
  '  # between',
  '-   name: cd',
  '    device: cdrom',
  'cpu:',
  '  pinning: [{vcpu: 0, cpuset: "1"}]',
  'interfaces:',
  '  - {name: lan, network: lan, mac: 52:54:00:12:34:56}',
);
const SAMPLES = [
  SAMPLE,
  `---\n${SAMPLE}`,
  JSON.stringify(parse(SAMPLE), null, 1),
  JSON.stringify(parse(SAMPLE)),
];

const fragment = fc.constantFrom(
  ...' \n:-#,[]{}"\'|>&*!?%@`\\~.0a\t=<é日\u00a0\u2028',
  ...[
    '  ',
    '\n  ',
    '\n    ',
    '\n\n',
    ': ',
    '- ',
    ' #',
    '---',
    '...',
    '\n---\n',
    '|-',
    '&a ',
    '*a',
    '<<: ',
    'null',
    'yes',
  ],
  ...['__proto__', 'constructor', '0x1f', '1e3', '1_0', '12:30', '2024-01-02', 'a: b'],
);
const tricky = fc.array(fragment, { maxLength: 6 }).map((parts) => parts.join(''));
const edit = fc.tuple(fc.nat(), fc.nat(4), fc.oneof(fragment, fc.constant(''), tricky));
const damaged = fc
  .tuple(fc.constantFrom(...SAMPLES), fc.array(edit, { maxLength: 3 }))
  .map(([sample, edits]) =>
    edits.reduce((text, [position, length, insert]) => {
      const at = position % (text.length + 1);
      return text.slice(0, at) + insert + text.slice(at + length);
    }, sample),
  );
const name = fc.constantFrom('a', 'b', 'c', 'spec', 'on', 'toString', 'x.y/z');
const { mapping, value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 4 },
    tricky,
    fc.integer(),
    fc.boolean(),
    fc.constant(null),
    fc.array(tie('value'), { maxLength: 3 }),
    tie('mapping'),
  ),
  mapping: fc.dictionary(name, tie('value'), { maxKeys: 3, noNullPrototype: true }),
}));

describe('the shortcut for everyday YAML', () => {
  function agrees(text: string) {
    const quick = readEveryday(text);
    if (quick !== undefined) expect(quick).toEqual(valuesOf(parseTree(text)));
  }

  it.each(SAMPLES)('takes everyday document %#', (text) => {
    expect(readEveryday(text)).toEqual(parse(SAMPLE));
  });

  it('agrees with the full parser on damaged manifests, or gives up', () => {
    fc.assert(fc.property(damaged, agrees), runs(5000));
  });

  it('agrees with the full parser on any structure in any style, or gives up', () => {
    const style = fc.record({
      indent: fc.integer({ min: 1, max: 4 }),
      indentSeq: fc.boolean(),
      collectionStyle: fc.constantFrom('any', 'flow'),
    });
    fc.assert(
      fc.property(mapping, style, (data, options) => agrees(stringify(data, options))),
      runs(3000),
    );
  });
});

describe('the loader', () => {
  async function answersSoundly(content: string | Buffer) {
    const { manifests, problems } = await load(content);
    for (const { where, message } of problems) {
      expect(where).toMatch(/^<stdin>(:[1-9]\d*:[1-9]\d*)?$/);
      expect(message).toMatch(/^\P{Cc}+$/u);
    }
    for (const manifest of manifests)
      expect(validateManifest(manifest)).toEqual({ outcome: 'valid', manifest });
  }

  it('gives valid manifests or placed problems for a damaged file', async () => {
    await fc.assert(fc.asyncProperty(damaged, answersSoundly), runs(1500));
  });

  it('gives placed problems for any bytes', async () => {
    const bytes = fc.uint8Array({ maxLength: 40 }).map((array) => Buffer.from(array));
    await fc.assert(fc.asyncProperty(fc.oneof(bytes, tricky), answersSoundly), runs(1500));
  });

  it('copes with any value in any field', async () => {
    const field = fc.constantFrom(
      'kind',
      'metadata',
      'metadata.labels',
      'spec',
      'spec.memory.size',
      'spec.disks',
      'spec.disks.0',
      'spec.disks.1.path',
      'spec.cpu.pinning.0.vcpu',
      'spec.interfaces.0.mac',
    );
    const property = fc.asyncProperty(field, value, (path, replacement) => {
      const document = parse(SAMPLE);
      const steps = path.split('.');
      steps.slice(0, -1).reduce((node, step) => node[step], document)[steps.at(-1)!] = replacement;
      return answersSoundly(JSON.stringify(document));
    });
    await fc.assert(property, runs(800));
  });

  it('never repeats a Secret’s value, however the YAML around it is broken', async () => {
    const property = fc.asyncProperty(
      fc.constantFrom('data', 'stringData'),
      tricky,
      tricky,
      async (field, before, after) => {
        const value = `${before}hunter2${after}`;
        // With a colon after it, or in brackets, it is a field's name and no longer a value.
        fc.pre(!/[:{?\n]/.test(value));
        const state = await load(
          `apiVersion: v1\nkind: Secret\nmetadata: {name: s}\n${field}:\n  key: ${value}\n`,
        );
        expect(JSON.stringify(state)).not.toContain('hunter2');
      },
    );
    await fc.assert(property, runs(800));
  });
});

describe('printed YAML', () => {
  it('reads back the same under 1.1, 1.2 and the loader', () => {
    const anyText = fc.oneof(tricky, fc.string({ unit: 'binary', maxLength: 5 }));
    const property = fc.property(mapping, anyText, anyText, (data, key, text) => {
      const document = { data, [`k${key}`]: text, list: [text] };
      const printed = printYaml([document]);
      expect(parse(printed, { version: '1.1' })).toEqual(document);
      expect(parse(printed, { version: '1.2' })).toEqual(document);
      expect(valuesOf(parseTree(printed))).toEqual(document);
    });
    fc.assert(property, runs(1500));
  });

  it('separates documents, and keeps text of several lines readable', () => {
    const printed = printYaml([{ xml: '<a>\n  <b/>\n</a>\n', mode: '0640', unset: undefined }, { on: 'no' }]);
    expect(printed).toBe('xml: |\n  <a>\n    <b/>\n  </a>\nmode: "0640"\n---\n"on": "no"\n');
    expect(parseAllDocuments(printed)).toHaveLength(2);
  });
});
