import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { formatProblem } from '../../../src/api/validation/formats.ts';
import { ErrorCode } from '../../../src/driver/errors.ts';
import { hostCalls } from '../../../src/driver/libvirt/procedures/host.ts';
import { networkCalls } from '../../../src/driver/libvirt/procedures/network.ts';
import { object } from '../../../src/driver/libvirt/procedures/types.ts';
import { array, encode, string, uhyper } from '../../../src/driver/libvirt/rpc/xdr.ts';
import { identify } from '../../../src/resources/import/names.ts';
import { element } from '../../../src/xml/tree.ts';
import { fakeDaemon } from '../../support/driver/fake-daemon.ts';
import { scratchDirectory, virtloop } from '../../support/virtloop.ts';

const network = (name: string, more = '') => `<network><name>${name}</name>${more}</network>`;
const convert = (input: string | Uint8Array, ...flags: string[]) =>
  virtloop(['import', ...flags, '--file', '-'], { input });

describe('import --file', () => {
  it('prints a manifest that validate accepts, with a valid name and only the odd parts in xml', async () => {
    const ip = '<ip address="10.0.0.1" netmask="255.255.255.0" localPtr="yes"/>';
    const { stdout, code } = await convert(
      network('Büro LAN', `<forward mode="nat"/><bridge name="br9" stp="on" delay="0"/>${ip}`),
    );
    expect(code).toBe(0);
    expect(stdout).toBe(`apiVersion: virtloop.dev/v1
kind: Network
metadata:
  name: buro-lan
spec:
  libvirtName: Büro LAN
  adopt: true
  state: Manual
  mode: nat
  bridge: br9
  addresses:
    - cidr: 10.0.0.1/24
  xml: <network><ip address="10.0.0.1" localPtr="yes"/></network>
`);
    expect((await virtloop(['validate', '-'], { input: stdout })).code).toBe(0);
  });

  it('reads UTF-16, and prints JSON that is a manifest too', async () => {
    const { stdout } = await convert(
      Buffer.from(`\ufeff<?xml version="1.0"?>\r\n${network('lan')}`, 'utf16le'),
      '-o',
      'json',
    );
    expect(JSON.parse(stdout).items).toMatchObject([{ kind: 'Network', metadata: { name: 'lan' } }]);
    expect((await virtloop(['validate', '-'], { input: stdout })).stdout).toContain('1 valid');
  });

  it('refers to another imported object by its new name', async () => {
    const other = join(scratchDirectory(), 'other.xml');
    writeFileSync(other, '<filter name="Inner_One"/>');
    const { stdout } = await convert(
      '<filter name="outer"><filterref filter="Inner_One"/><filterref filter="On_Host"/></filter>',
      '--file',
      other,
    );
    expect(stdout).toContain('- filter: inner-one\n    - filter: On_Host');
  });

  it.each([
    ['<network>', '-: '],
    ['<!DOCTYPE network []><network/>', 'a DTD is not allowed'],
    ['<network/>', 'the <network> has no name'],
    ['<html/>', 'the top element is <html>, and must be one of'],
    [network('a/b'), 'must be a name with no "/"'],
  ])('refuses %s in one line', async (xml, message) => {
    const { code, stdout, stderr } = await convert(xml);
    expect({ code, stdout }).toEqual({ code: 1, stdout: '' });
    expect(stderr.trimEnd().split('\n')).toEqual([expect.stringContaining(message)]);
  });

  it('names a file that is not there', async () => {
    expect((await virtloop(['import', '--file', 'nowhere.xml'])).stderr).toContain(
      'nowhere.xml: cannot be read',
    );
  });
});

it('any libvirt names become distinct, valid names, and a valid one stays as it is', () => {
  const name = fc.oneof(
    fc.stringMatching(/^[aA1 ._-]{1,3}$/),
    fc.string({ unit: 'grapheme', minLength: 1, maxLength: 300 }),
  );
  fc.assert(
    fc.property(fc.uniqueArray(name), (names) => {
      const originals = names.map((libvirtName) => ({
        name: libvirtName,
        document: element('domain'),
        standing: {},
      }));
      const ids = identify('Domain', originals, names);
      expect(new Set([...ids.values()].map((id) => id.name)).size).toBe(names.length);
      for (const [original, id] of ids) {
        expect(formatProblem(id.name, 'object-name')).toBeUndefined();
        if (!formatProblem(original.name, 'object-name')) expect(id.name).toBe(original.name);
      }
    }),
    { seed: 1 },
  );
});

it('names an object that the host will not show, imports the others, and exits with 1', async () => {
  const { uri, handlers } = await fakeDaemon();
  const refs = ['hidden', 'shown'].map((name, index) => ({ name, uuid: String(index + 1).repeat(32) }));
  handlers[hostCalls.libvirtVersion.number] = ({ reply }) => reply(encode(uhyper, 9_000_000));
  handlers[networkCalls.list.number] = ({ reply }) => reply(encode(array(object), refs));
  handlers[networkCalls.lookup.number] = ({ body, reply, refuse }) =>
    body.includes('hidden') ? refuse(ErrorCode.internal, 'not today') : reply(encode(object, refs[1]));
  handlers[networkCalls.xml.number] = ({ reply }) => reply(encode(string, network('shown')));
  expect(await virtloop(['import', 'Network', '--connect', uri])).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('name: shown'),
    stderr: expect.stringContaining('not imported: Network/hidden: not today'),
  });
});
