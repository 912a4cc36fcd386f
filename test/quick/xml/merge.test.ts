import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { claim, droppedPaths, sameClaim } from '../../../src/xml/claim.ts';
import { flatten } from '../../../src/xml/flatten.ts';
import { merge } from '../../../src/xml/merge.ts';
import { parse } from '../../../src/xml/parse.ts';
import { serialize } from '../../../src/xml/serialize.ts';
import { clone, type Element, element, findAll } from '../../../src/xml/tree.ts';

const domain = (body: string) => parse(`<domain>${body}</domain>`);

/** What becomes of `current`, where `sent` was last sent and came back as `readBack`. */
function merged({
  sent,
  readBack = sent,
  current = readBack,
  desired = sent,
  defaults = '',
}: Record<string, string>) {
  const claimed = claim(domain(sent), domain(readBack));
  const result = merge({
    current: domain(current),
    claimed,
    desired: domain(desired),
    defaults: domain(defaults),
  });
  return serialize(result).replace(/^<domain\/?>|<\/domain>$/g, '');
}

describe('a merge', () => {
  const [sent, readBack] = ['<memory unit="GiB">1</memory>', '<memory unit="KiB">1048576</memory>'];

  it('takes what libvirt rewrote for no drift', () => {
    expect(merged({ sent, readBack })).toBe(readBack);
  });

  it('puts back a value together with its unit', () => {
    expect(merged({ sent, readBack, current: '<memory unit="KiB">5</memory>' })).toBe(sent);
  });

  it('returns what is no longer named to its default, or removes it', () => {
    const defaults = '<vcpu>1</vcpu>';
    expect(merged({ sent: '<vcpu>4</vcpu><title>a</title>', desired: '', defaults })).toBe(defaults);
  });

  it('keeps what else is in an element that was only the way to another', () => {
    const current = '<features><acpi/><pae/></features>';
    expect(merged({ sent: '<features><pae/></features>', current, desired: '' })).toBe(
      '<features><acpi/></features>',
    );
  });

  it('keeps the order of a sequence', () => {
    const order = (...devices: string[]) =>
      `<os>${devices.map((dev) => `<boot dev="${dev}"/>`).join('')}</os>`;
    expect(merged({ sent: order('hd', 'cdrom'), desired: order('cdrom', 'hd') })).toBe(order('cdrom', 'hd'));
    expect(sameClaim(claim(domain(order('hd', 'cdrom'))), domain(order('cdrom', 'hd')))).toBe(false);
  });

  it('does not send again what libvirt dropped, and names it', () => {
    expect(merged({ sent: '<os><odd/></os>', readBack: '<os/>' })).toBe('<os/>');
    expect(droppedPaths(claim(domain('<os><odd/></os>'), domain('<os/>')))).toEqual(['os/odd']);
  });

  it('puts back a password without keeping it on record', () => {
    const graphics = (passwd: string) => `<devices><graphics type="vnc" passwd="${passwd}"/></devices>`;
    expect(JSON.stringify(claim(domain(graphics('hunter2')), domain(graphics('hunter2'))))).not.toContain(
      'hunter2',
    );
    expect(merged({ sent: graphics('hunter2'), current: graphics('other') })).toBe(graphics('hunter2'));
  });
});

describe('for any two manifests, a merge', () => {
  const maybe = <T>(...values: T[]) => fc.constantFrom(undefined, ...values);
  const disk = fc.record({
    dev: fc.constantFrom('vda', 'vdb', 'vdc', 'vdd'),
    cache: maybe('none', 'unsafe'),
    serial: maybe('1', '2'),
  });
  const document = fc
    .record({
      title: maybe('a', 'b'),
      offset: maybe('utc', 'localtime'),
      disks: fc.uniqueArray(disk, { selector: ({ dev }) => dev }),
    })
    .map(({ title, offset, disks }) =>
      element('domain', {}, [
        title && element('title', {}, title),
        offset && element('clock', { offset }),
        element(
          'devices',
          {},
          disks.map(({ dev, cache, serial }) =>
            element('disk', {}, [
              element('target', { dev }),
              cache && element('driver', { cache }),
              serial && element('serial', {}, serial),
            ]),
          ),
        ),
      ]),
    );

  /** As libvirt does: it adds things, gives each disk an address, and changes the order. */
  function define(sent: Element) {
    const stored = clone(sent);
    if (findAll(stored, 'uuid').length === 0) stored.children.push(element('uuid', {}, 'u'));
    for (const disk of findAll(stored, 'devices/disk')) {
      if (findAll(disk, 'address').length === 0)
        disk.children.push(element('address', { slot: findAll(disk, 'target')[0].attributes.dev }));
    }
    findAll(stored, 'devices')[0].children.reverse();
    return stored;
  }
  const check = (predicate: (first: Element, second: Element) => void) =>
    fc.assert(fc.property(document, document, predicate), { seed: 2, numRuns: 300 });

  it('gives what a fresh definition of the second would be, and then has nothing left to do', () => {
    check((first, second) => {
      const current = define(first);
      const next = define(merge({ current, claimed: claim(first, current), desired: second }));
      expect(flatten(next)).toEqual(flatten(define(second)));
      expect(merge({ current: next, claimed: claim(second, next), desired: second })).toBe(next);
    });
  });

  it('restores all that the first names after a drift to the second, and changes none of its inputs', () => {
    check((first, second) => {
      const input = { current: define(second), claimed: claim(first, define(first)), desired: first };
      const before = structuredClone(input);
      expect(Object.fromEntries(flatten(merge(input)))).toMatchObject(Object.fromEntries(flatten(first)));
      expect(input).toEqual(before);
    });
  });
});
