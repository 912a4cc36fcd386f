import { describe, expect, it } from 'vitest';
import { withoutSecrets } from '../../../src/api/redact.ts';
import { formatPath, validateManifest } from '../../../src/api/validation/index.ts';
import { sharedRead } from '../../../src/resources/host/shared-read.ts';
import { manifest, Project } from '../../support/virtloop.ts';

describe('validating storage', () => {
  it.each([
    ['StoragePool', { type: 'dir' }, 'spec.type: a dir pool needs path'],
    ['StoragePool', { type: 'netfs', path: '/a', source: { dir: '/b' } }, 'needs source.hosts'],
    ['StoragePool', { type: 'dir', path: '/a', source: { name: 'b' } }, 'spec.source.name: does not apply'],
    ['StoragePool', { type: 'dir', path: '/a', formatDevices: true }, 'spec.formatDevices: does not apply'],
    [
      'StoragePool',
      { type: 'fs', path: '/a', source: { devices: ['/dev/a'] }, formatDevices: true },
      'needs source.format',
    ],
    ['Volume', { pool: 'a' }, 'needs capacity, backing or source'],
    ['Volume', { pool: 'a', backing: 'b', format: 'raw' }, 'spec.backing: needs format: qcow2'],
    [
      'Volume',
      { pool: 'a', backing: 'b', source: { path: '/c' } },
      'spec.backing: cannot be used with source',
    ],
    ['Volume', { pool: 'a', source: { url: 'file:///a' } }, 'spec.source.url: must be an http'],
    ['Volume', { pool: 'a', source: { path: '/a', volume: 'b' } }, 'exactly one of'],
    ['Volume', { pool: 'a', capacity: '1Gi', libvirtName: '../b' }, 'spec.libvirtName'],
    ['Volume', { pool: 'a', capacity: '1Gi', libvirtName: '..' }, 'spec.libvirtName'],
    ['LibvirtSecret', { usage: { type: 'volume', id: 'a' } }, 'spec.usage.id: must be the absolute path'],
  ])('refuses a %s of %j', (kind, spec, message) => {
    const { problems = [] } = validateManifest(manifest(kind, 'x', spec)) as any;
    expect(problems.map((each) => `${formatPath(each.path)}: ${each.message}`).join('\n')).toContain(message);
  });
});

describe("an image's URL", () => {
  const volume = (url: string): any => manifest('Volume', 'x', { pool: 'a', source: { url } });

  it.each([
    ['https://me:hunter@2@example.org/a@b.img', 'https://(secret)@example.org/a@b.img'],
    ['https://hunter2@example.org/a?token=hunter2#b', 'https://(secret)@example.org/a?(secret)'],
    ['https://example.org?me@hunter2', 'https://example.org?(secret)'],
    ['https://example.org/a.img', 'https://example.org/a.img'],
  ])('%s is shown as %s', (url, shown) => {
    expect(withoutSecrets(volume(url)).spec.source.url).toBe(shown);
  });

  it.each(['https://me:hunter2@example.org/a\n', 'https://me:hunter/2@example.org/a'])(
    '%j is refused without being quoted',
    (url) => {
      const { problems } = validateManifest(volume(url)) as any;
      expect(problems).toEqual([
        { path: ['spec', 'source', 'url'], message: expect.not.stringContaining('hunter') },
      ]);
    },
  );
});

describe('storage in memory', () => {
  it('converges with a pool, an image, an overlay and a secret', async () => {
    const project = new Project({ uri: 'memory://' }).write('x'.repeat(100_000), '.image');
    const { output } = await project.apply([
      manifest('StoragePool', 'vms', { type: 'dir', path: '/srv/vms' }),
      manifest('LibvirtSecret', 'key', { value: 'k' }),
      manifest('Volume', 'base', { pool: 'vms', capacity: '1Mi', source: { path: `${project.dir}/.image` } }),
      manifest('Volume', 'top', { pool: 'vms', capacity: '1Gi', backing: 'base' }),
    ]);
    expect(output).toContain('Converged, with 4 changes');
  });
});

describe('a shared reading of the host', () => {
  it('gives those who ask during one the next, and all of them the same', async () => {
    const driver: any = {};
    const releases: Array<() => void> = [];
    const read = sharedRead(
      () => new Promise((resolve) => releases.push(resolve.bind(null, releases.length))),
    );
    const first = read(driver);
    await expect.poll(() => releases.length).toBe(1);
    const [tolerant, ...later] = [read(driver, 60_000), read(driver), read(driver)];
    releases[0]();
    await expect.poll(() => releases.length).toBe(2);
    releases[1]();
    expect(await Promise.all([first, tolerant, ...later])).toEqual([0, 0, 1, 1]);
  });
});
