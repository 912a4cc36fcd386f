import fc from 'fast-check';
import { expect, it } from 'vitest';
import { pair } from '../../../src/xml/pair.ts';
import { element } from '../../../src/xml/tree.ts';

const ids = Array.from({ length: 150 }, (_, id) => id);
const nvdimm = (id: number, ...more: any[]) =>
  element('memory', { model: 'nvdimm' }, [element('path', {}, `/srv/${id}`), ...more]);
const pathOf = (node: any): string => node.children[0].text;

it.each(['known', 'new'] as const)(
  'pairs each of many %s siblings of one identity with its own',
  (familiarity) => {
    fc.assert(
      fc.property(fc.shuffledSubarray(ids, { minLength: 60 }), (kept) => {
        const onHost = kept.map((id, slot) => nvdimm(id, element('address', { slot })));
        const pairs = [
          ...pair(
            'devices',
            ids.map((id) => nvdimm(id)),
            onHost,
            familiarity,
          ),
        ];
        expect(pairs.map(([named]) => pathOf(named))).toEqual(pairs.map(([, found]) => pathOf(found)));
        expect(pairs).toHaveLength(kept.length);
      }),
      { seed: 1, numRuns: 10 },
    );
  },
);

it('pairs many siblings that are all alike in their order, and never two of different identity', () => {
  const [left, right] = [0, 1].map(() => ids.map(() => nvdimm(0)));
  const pairs = pair('devices', left, right, 'known');
  expect(left.map((node) => right.indexOf(pairs.get(node)!))).toEqual(ids);
  const disks = (prefix: string) =>
    ids.map((id) => element('disk', {}, [element('target', { dev: prefix + id })]));
  expect(pair('devices', disks('a'), disks('b'), 'known').size).toBe(0);
});
