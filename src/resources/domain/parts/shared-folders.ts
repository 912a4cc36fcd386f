import type { FlatDocument } from '../../../xml/flatten.js';
import { oncePer } from '../../../xml/lookup.js';
import { element, find, findAll, read, write } from '../../../xml/tree.js';
import { devicesByPath } from './devices.js';
import { addDevices, deviceAt, differsAt, isInFragment, renew } from './named.js';
import type { Part, Rendering } from './part.js';

const FOLDER = /^devices\/filesystem\[(.*)\](?=$|[/@])/;
/** virtiofsd maps the guest's memory. */
const SHARED_MEMORY = { 'memoryBacking/source@type': 'memfd', 'memoryBacking/access@mode': 'shared' };

const tagsIn = oncePer(
  (spec: Rendering['spec']) => new Set<string | undefined>(spec.sharedFolders?.map(({ tag }) => tag)),
);

export const sharedFolders: Part = {
  render(rendering) {
    const { spec, fragment, desired } = rendering;
    for (const { path, tag, readOnly, driver = 'virtiofs' } of spec.sharedFolders ?? []) {
      const isVirtiofs = driver === 'virtiofs';
      const accessmode = read(deviceAt(fragment, `devices/filesystem[${tag}]`), '@accessmode');
      addDevices(rendering, [
        // QEMU seldom runs as root, so for 9p it must keep owners and modes in extended attributes.
        element(
          'filesystem',
          { type: 'mount', accessmode: accessmode ?? (isVirtiofs ? 'passthrough' : 'mapped') },
          [
            isVirtiofs && element('driver', { type: 'virtiofs' }),
            element('source', { dir: path.replace(/(.)\/+$/, '$1') }),
            element('target', { dir: tag }),
            readOnly && element('readonly'),
          ],
        ),
      ]);
      for (const [at, value] of isVirtiofs ? Object.entries(SHARED_MEMORY) : []) {
        if (read(fragment, at) === undefined) write(desired, at, value);
      }
    }
  },

  amend(merged, { domain, desired }) {
    const [stored, wanted] = [
      devicesByPath(domain?.stored, 'filesystem'),
      devicesByPath(desired, 'filesystem'),
    ];
    for (const [path, folder] of devicesByPath(merged, 'filesystem')) {
      const [before, named] = [stored.get(path), wanted.get(path)];
      if (before && named && differsAt(folder, before, ['driver@type'])) renew(folder, named);
    }
  },

  label(path, { rendering, documents }) {
    if (!rendering.platform.isQemu) return undefined;
    if (isInFragment(rendering, path) && !path.endsWith('@dir')) return undefined;
    const [base, tag] = FOLDER.exec(path) ?? [];
    if (base) {
      const isTyped = tagsIn(rendering.spec).has(tag);
      if (!isTyped && isInFragment(rendering, base)) return undefined;
      return { field: `sharedFolders[${tag}]`, show: (flat) => showFolder(flat, base) };
    }
    const isShared = (flat: FlatDocument): boolean => [...flat.values()].includes('virtiofs');
    return /^memoryBacking\/(source|access)/.test(path) && documents.some(isShared) ? [] : undefined;
  },

  import(document, fields) {
    if (read(document, 'os/type') === 'exe') return;
    const folders = findAll(document, 'devices/filesystem').map((folder) => ({
      tag: read(folder, 'target@dir'),
      path: read(folder, 'source@dir'),
      driver: read(folder, 'driver@type') === 'virtiofs' ? undefined : '9p',
      readOnly: find(folder, 'readonly') && true,
    }));
    if (folders.length > 0) fields.sharedFolders = folders;
  },
};

function showFolder(flat: FlatDocument, base: string): string | undefined {
  if (!flat.has(base)) return undefined;
  const traits = [
    flat.get(`${base}/driver@type`) ?? flat.get(`${base}@accessmode`),
    flat.has(`${base}/readonly`) && 'read-only',
  ];
  return `${flat.get(`${base}/source@dir`)} (${traits.filter(Boolean).join(', ')})`;
}
