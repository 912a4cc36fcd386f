import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { remainingXml } from '../../../src/resources/import/remainder.ts';
import { overlay, parseFragment } from '../../../src/xml/overlay.ts';
import { parse } from '../../../src/xml/parse.ts';
import { clone, type Element, element } from '../../../src/xml/tree.ts';

const unordered = ({ name, attributes, text, children }: Element): string =>
  JSON.stringify([name, Object.entries(attributes).sort(), text, children.map(unordered).sort()]);

describe('the xml that is left of a document', () => {
  it('names a repeated element by its identity alone', () => {
    const disk = (dev: string, more = '') =>
      `<disk type="file">${more}<target dev="${dev}" bus="virtio"/></disk>`;
    const domain = (more: string) =>
      parse(`<domain><devices>${disk('vda')}${disk('vdb', more)}</devices></domain>`);
    expect(remainingXml(domain(''), domain(''))).toBeUndefined();
    expect(remainingXml(domain('<x/>'), domain(''))).toBe(
      '<domain><devices><disk><x/><target dev="vdb"/></disk></devices></domain>',
    );
  });

  it('gives the document again when merged over the part that was rendered', () => {
    const value = fc.constantFrom('1', '2', '<"&');
    const leaf = (name: string, ...keys: string[]) =>
      fc
        .record(Object.fromEntries(keys.map((key) => [key, value])))
        .map((attributes) => element(name, attributes));
    const holding = (node: fc.Arbitrary<Element>, child: fc.Arbitrary<Element>, maxLength: number) =>
      fc.tuple(node, fc.array(child, { maxLength })).map(([parent, children]) => ({ ...parent, children }));
    const lists = fc.tuple(
      holding(leaf('dhcp'), holding(leaf('range', 'start', 'end'), leaf('lease', 'expiry'), 1), 3),
      holding(leaf('dns'), leaf('forwarder', 'addr', 'domain'), 3),
      holding(leaf('forward', 'mode'), leaf('unknown', 'a', 'b'), 3),
    );
    fc.assert(
      fc.property(lists, fc.infiniteStream(fc.nat(3)), (children, dice) => {
        const original = element('network', {}, children);
        const part = (node: Element): Element => ({
          ...clone(node),
          children: node.children.slice(0, dice.next().value + 1 - (node.name === 'range' ? 1 : 0)).map(part),
        });
        const rendered = part(original);
        const xml = remainingXml(original, rendered);
        if (xml !== undefined) expect(overlay(rendered, parseFragment(xml, 'network'))).toEqual([]);
        expect(unordered(rendered)).toBe(unordered(original));
      }),
      { seed: 1, numRuns: 200 },
    );
  });
});
