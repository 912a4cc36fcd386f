import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { idOf, keyOf, referenceTo } from '../../../src/api/manifest.ts';
import { Stalled, Waiting } from '../../../src/controller/contract.ts';
import { kinds } from '../../../src/resources/index.ts';
import { isWithin } from '../../../src/resources/tenancy/image-urls.ts';
import { confinedKinds } from '../../../src/resources/tenancy/index.ts';
import { confinedContext } from '../../../src/resources/tenancy/reach.ts';
import { manifest, virtloop } from '../../support/virtloop.ts';

const isTrusted = (namespace: string) => namespace.startsWith('admin');
const object = (kind: string, key: string, spec: object = {}): any =>
  manifest(kind, key.split('/')[1], spec, { namespace: key.split('/')[0] });

const cluster = [
  object('Network', 'admin/lan', { sharedWith: ['team'] }),
  object('Network', 'admin/private'),
  object('Volume', 'admin/base', { sharedWith: ['*'] }),
  object('Volume', 'team/root'),
  object('Volume', 'default/disk', { sharedWith: ['*'] }),
];

function contextOf(from: any, now = 0, scratch = {}) {
  const manifestOf = (id: any) => cluster.find((entry) => keyOf(idOf(entry)) === keyOf(id));
  const context: any = { now, scratch, manifestOf, dependency: (id: any) => manifestOf(id) && 'provided' };
  return confinedContext(from, context, isTrusted);
}

function use(from: any, kind: string, reference: string, ...rest: [number?, object?]) {
  return contextOf(from, ...rest).dependency(referenceTo(kind, reference, from));
}

describe('a reference', () => {
  const tenant = object('Volume', 'team/it');
  const admin = object('Volume', 'admin-b/it');

  it('reaches its own namespace, and what is shared with it', () => {
    expect(use(tenant, 'Volume', 'root')).toBe('provided');
    expect(use(tenant, 'Network', 'admin/lan')).toBe('provided');
    expect(use(tenant, 'Volume', 'admin/base')).toBe('provided');
  });

  it.each(['admin/private', 'admin/missing', 'other/lan'])('is told the same of %s', (reference) => {
    expect(() => use(tenant, 'Network', reference)).toThrow(`Network/${reference} is not shared with "team"`);
  });

  it('needs a share between trusted namespaces too', () => {
    expect(() => use(admin, 'Network', 'admin/lan')).toThrow('is not shared with "admin-b"');
  });

  it('means a name in libvirt only for a trusted namespace', () => {
    expect(use(admin, 'Network', 'default')).toBeUndefined();
    expect(() => use(tenant, 'Network', 'default')).toThrow('has no manifest');
    expect(() => use(tenant, 'Volume', 'pool/disk')).toThrow('is not shared');
    const restore = object('SnapshotRestore', 'team/undo');
    expect(() => contextOf(restore).manifestOf(referenceTo('Domain', 'web', restore))).toThrow('no manifest');
  });

  it("to a pool's volume is not caught by a tenant whose namespace has the pool's name", () => {
    expect(use(admin, 'Volume', 'default/disk')).toBeUndefined();
    const domain = object('Domain', 'admin/web', { disks: [{ name: 'a', volume: 'default/disk' }] });
    expect(confinedKind('Domain').dependencies(domain)).toEqual([]);
  });

  it('waits a moment for what is applied with it, and then stalls', () => {
    const scratch = {};
    expect(() => use(tenant, 'Volume', 'late', 0, scratch)).toThrow(Waiting);
    expect(() => use(tenant, 'Volume', 'late', 6_000, scratch)).toThrow(Stalled);
  });

  it('attaches a shared base image only for its own namespace, and only to be read', () => {
    const attach = (key: string, disk: object) => () =>
      use(
        object('Domain', key, { disks: [{ name: 'a', volume: 'admin/base', ...disk }] }),
        'Volume',
        'admin/base',
      );
    expect(attach('admin/web', {})).toThrow('is a shared base image');
    expect(attach('admin-b/web', { readOnly: true })).toThrow('is a shared base image');
    expect(attach('admin/web', { readOnly: true })()).toBe('provided');
    expect(attach('admin/web', { device: 'cdrom' })()).toBe('provided');
  });
});

const confinedKind = (name: string) =>
  confinedKinds(kinds, { isTrusted, imageUrls: [] }).find(({ kind }) => kind === name)!;

it("blames only the tenant for a clash with a trusted namespace's object", () => {
  const memory = { size: '64Mi' };
  const blamed = (...own: any[]) =>
    confinedKind('Domain').validate!(own, own).map((problem) => keyOf(idOf(problem.manifest)));
  const victim = object('Domain', 'admin/a', { memory, libvirtName: 'web' });
  expect(blamed(victim, object('Domain', 'default/web', { memory }))).toEqual(['Domain/web']);
  expect(blamed(victim, object('Domain', 'admin/b', victim.spec))).toHaveLength(2);
});

describe('the allowed image URLs', () => {
  const allows = (prefix: string, url: string) => isWithin(new URL(url), new URL(prefix));

  it.each([
    ['https://images.example/os/a.qcow2?token=1', true],
    ['https://IMAGES.example:443/os/b/a%20b.qcow2', true],
    ['https://images.example/os', true],
    ['https://images.example/os-private/a', false],
    ['https://images.example/os/../private', false],
    ['https://images.example/os/%2e%2e/private', false],
    ['https://images.example/os/..%2fprivate', false],
    ['https://images.example/os/..;/private', false],
    ['https://images.example/os/%252e%252e/private', false],
    ['https://images.example.other.example/os/a', false],
    ['https://images.example@other.example/os/a', false],
    ['https://images.example:8443/os/a', false],
    ['http://images.example/os/a', false],
  ])('judge %s', (url, allowed) => {
    expect(allows('https://images.example/os', url)).toBe(allowed);
  });

  it('take subdomains only after "*."', () => {
    expect(allows('https://*.mirror.example', 'https://eu.mirror.example/a')).toBe(true);
    expect(allows('https://*.mirror.example', 'https://notmirror.example/a')).toBe(false);
    expect(allows('https://mirror.example', 'https://eu.mirror.example/a')).toBe(false);
  });

  it('never leave the folder, however often a server decodes the path', () => {
    const piece = fc.constantFrom('/', '..', '.', '%2e', '%2F', '%5c', '\\', '%25', '2e', '2f', 'a', 'os');
    const staysInside = (pieces: string[]) => {
      const url = new URL(`https://images.example/os/${pieces.join('')}`);
      const decoded = unescape(unescape(url.pathname));
      return !allows('https://images.example/os/', url.href) || !decoded.split(/[/\\]/).includes('..');
    };
    fc.assert(fc.property(fc.array(piece), staysInside), { seed: 7, numRuns: 2000 });
  });

  it.each(['images.example', 'https://*', 'https://user@images.example/'])('cannot be %s', async (prefix) => {
    const { code, stderr } = await virtloop(['operator', '--allowed-image-urls', prefix, '--help']);
    expect([code, stderr]).toEqual([1, expect.stringContaining('https://HOST/FOLDER/')]);
  });
});
