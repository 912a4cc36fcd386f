import type { FilesystemSpec } from '../../../api/kinds/domain/container.js';
import { type Element, element, ensure, find, findAll, read } from '../../../xml/tree.js';
import { eraseImplied, type Fields, readBindings, readShape } from '../../import/fields.js';
import {
  asPresence,
  asSize,
  type Binding,
  labelByBindings,
  renderBindings,
} from '../../shared/definition/bindings.js';
import { labelByShape, renderShape, type Shape } from '../../shared/definition/shape.js';
import type { Part } from './part.js';

const VARIABLE: Shape = {
  bindings: [
    { field: 'name', at: '@name' },
    { field: 'value', at: '' },
  ],
};

const INIT: Shape = {
  bindings: [
    { field: 'init.path', at: 'os/init' },
    { field: 'init.directory', at: 'os/initdir' },
    { field: 'init.user', at: 'os/inituser' },
    { field: 'init.group', at: 'os/initgroup' },
  ],
  lists: [
    { field: 'init.args', at: 'os/initarg', entry: '' },
    { field: 'init.env', at: 'os/initenv', entry: VARIABLE },
  ],
};

const FILESYSTEM: readonly Binding[] = [
  { field: 'target', at: 'target@dir' },
  { field: 'path', at: 'source@dir' },
  { field: 'size', at: 'source@usage', codec: asSize(1024) },
  { field: 'readOnly', at: 'readonly', codec: asPresence },
];

export const container: Part = {
  render({ spec, fragment, platform, desired, defaults }) {
    renderShape(desired, spec, INIT);
    for (const entry of spec.filesystems ?? [])
      ensure(desired, 'devices').children.push(renderFilesystem(entry));
    if (platform.osType !== 'exe') return;
    // A container does not start without a console.
    if (!find(fragment, 'devices/console'))
      ensure(defaults, 'devices').children.push(element('console', { type: 'pty' }));
    // Otherwise one that has no interface would run in the host's own network.
    ensure(defaults, 'features/privnet');
  },

  amend(merged, { spec }) {
    // Mounts are made in order, and the merge puts a new one last, where it could hide an earlier one.
    const targets = spec.filesystems?.map(({ target }) => target) ?? [];
    const rank = (device: Element): number =>
      device.name === 'filesystem' ? targets.indexOf(read(device, 'target@dir') ?? '') : -1;
    const devices = find(merged, 'devices');
    const named = devices?.children.filter((device) => rank(device) >= 0).sort((a, b) => rank(a) - rank(b));
    if (devices && named?.length)
      devices.children = devices.children.map((device) =>
        rank(device) < 0 ? device : (named.shift() as Element),
      );
  },

  label(path, { rendering, documents }) {
    const [base, target] = /^devices\/filesystem\[([^\]]*)\]/.exec(path) ?? [];
    if (!base) return labelByShape(path, INIT);
    if (rendering.platform.osType !== 'exe' && !rendering.spec.filesystems) return undefined;
    const field = `filesystems[${target}]`;
    if (documents.some((document) => !document.has(base))) {
      return {
        field,
        show: (document) =>
          document.has(base)
            ? (document.get(`${base}/source@dir`) ?? document.get(`${base}@type`))
            : undefined,
      };
    }
    return labelByBindings(path, FILESYSTEM, base, `${field}.`);
  },

  import: importContainer,
};

function renderFilesystem(entry: FilesystemSpec): Element {
  const node = element('filesystem', { type: entry.path === undefined ? 'ram' : 'mount' });
  return renderBindings(node, entry, FILESYSTEM);
}

/** `init` and `filesystems`. The first mount that they cannot say leaves the later ones to `xml` too, to keep the order. */
function importContainer(document: Element, fields: Fields): void {
  if (read(document, 'os/type') !== 'exe') return;
  const all = findAll(document, 'devices/filesystem');
  for (const node of all) {
    node.attributes.type ??= 'mount';
    eraseImplied(node, { '@accessmode': 'passthrough' });
  }
  const end = all.findIndex(({ attributes }) => !['mount', 'ram'].includes(attributes.type as string));
  const filesystems = (end < 0 ? all : all.slice(0, end)).map((node) => readBindings(node, FILESYSTEM));
  Object.assign(fields, readShape(document, INIT), filesystems.length > 0 && { filesystems });
}
