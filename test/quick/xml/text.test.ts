import fc from 'fast-check';
import { expect, it } from 'vitest';
import { parseFragment } from '../../../src/xml/overlay.ts';
import { parse, XmlSyntaxError } from '../../../src/xml/parse.ts';
import { serialize } from '../../../src/xml/serialize.ts';
import { element } from '../../../src/xml/tree.ts';

const seeded = { seed: 2, numRuns: 500 };
const markup = fc.constantFrom(
  '<',
  '>',
  '&',
  '"',
  "'",
  ']]>',
  '<!--',
  '&amp;',
  '</a>',
  '\r',
  '\n',
  '\t',
  ' ',
  '\u0085',
);
const text = fc.string({ unit: fc.oneof(markup, fc.string({ unit: 'grapheme', maxLength: 1 })) });

it('reads back any text and attribute value exactly as it was written', () => {
  const property = fc.property(text, text, fc.constantFrom(undefined, ''), (value, content, indent) => {
    const tree = element('a', {}, [element('b', { value }, content)]);
    expect(parse(serialize(tree, indent))).toEqual(tree);
  });
  fc.assert(property, seeded);
});

it.each(['\0', '\u001b', '\ud800', '\uffff'])('refuses to write %j, which XML cannot hold', (character) => {
  expect(() => serialize(element('a', {}, character))).toThrow('XML cannot hold');
  expect(() => serialize(element('a', { b: character }))).toThrow('XML cannot hold');
});

it('gives a tree or a syntax error for any input', () => {
  const piece = fc.oneof(
    markup,
    fc.constantFrom('<a', '<a>', '/>', ' b="', '<![CDATA[', '<?x?>', '&#0;', '<x:y/>'),
  );
  const property = fc.property(fc.string({ unit: piece }), (xml) => {
    try {
      expect(parseFragment(xml, 'a').name).toBe('a');
    } catch (error) {
      expect(error).toBeInstanceOf(XmlSyntaxError);
    }
  });
  fc.assert(property, seeded);
});

it.each([
  ['a DTD', '<!DOCTYPE a [<!ENTITY e SYSTEM "file:///etc/passwd">]><a>&e;</a>', 'a DTD is not allowed'],
  ['endless nesting', `${'<a>'.repeat(50_000)}${'</a>'.repeat(50_000)}`, 'nested more than'],
  ['another top element', '<b/>', 'must be <a>'],
  ['an undeclared prefix', '<a><x:y/></a>', 'has no xmlns:x'],
])('refuses %s', (_, xml, message) => {
  expect(() => parseFragment(xml, 'a')).toThrow(message);
});

it('quotes nothing of a broken document, which may hold a password', () => {
  expect(() => parse('<a passwd="hunter2" <')).toThrow(
    expect.objectContaining({ message: expect.not.stringContaining('hunter2') }),
  );
});

it("spells libvirt's namespaces with libvirt's prefixes", () => {
  const fragment = parseFragment(
    '<a xmlns:q="http://libvirt.org/schemas/domain/qemu/1.0"><q:commandline/></a>',
    'a',
  );
  expect(fragment.children[0].name).toBe('qemu:commandline');
  expect(fragment.attributes).toHaveProperty('xmlns:qemu');
});
