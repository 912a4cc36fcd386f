import fc from 'fast-check';
import { expect, it } from 'vitest';
import { parseFully } from '../../../src/xml/parse.ts';
import { readPlain } from '../../../src/xml/plain.ts';

const PRINTED = `<domain type='qemu' xmlns:qemu="urn:q">
  <name>a &amp; b</name>
  <description> two
lines &lt;é&gt; </description>
  <os>
    <type arch='x86_64' note='&apos;"=>'>hvm</type>
    <cmdline> </cmdline>
    <boot dev=''/>
  </os>
  <qemu:commandline></qemu:commandline>
</domain>
`;

const piece = fc.constantFrom(
  ...[
    '',
    '<',
    '>',
    '/',
    '&',
    '"',
    "'",
    '=',
    ' ',
    '\n',
    '\r',
    '\t',
    '\0',
    '\u00a0',
    '\ud800',
    '\uffff',
    'x',
    '-',
  ],
  ...[
    ']]>',
    '<!--c-->',
    '<![CDATA[x]]>',
    '<?x?>',
    '&#10;',
    '&amp;',
    '&amp;lt;',
    '&nbsp;',
    '<a/>',
    '<a>',
    '</a>',
  ],
  ...[" dev='x'", " type='x'", " __proto__='x'", " constructor='x'"],
);
const edit = fc.record({ at: fc.nat(PRINTED.length), cut: fc.constantFrom(0, 0, 1, 5), piece });

it('reads what libvirt prints without the full parser', () => {
  expect(readPlain(PRINTED, 100)).toEqual(parseFully(PRINTED));
});

it('gives what the full parser gives, or nothing, however a document is damaged', () => {
  let read = 0;
  const property = fc.property(fc.array(edit, { minLength: 1, maxLength: 3 }), (edits) => {
    const xml = edits.reduce(
      (text, { at, cut, piece }) => text.slice(0, at) + piece + text.slice(at + cut),
      PRINTED,
    );
    const tree = readPlain(xml, 100);
    if (!tree) return;
    read++;
    expect(JSON.stringify(tree)).toBe(JSON.stringify(parseFully(xml)));
  });
  fc.assert(property, { seed: 9, numRuns: 10_000 });
  expect(read).toBeGreaterThan(300);
});
