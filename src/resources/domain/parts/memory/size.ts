import { type Quantity, toBytes } from '../../../../api/units.js';
import type { FlatDocument } from '../../../../xml/flatten.js';
import { type Element, element, ensure, find, read, write } from '../../../../xml/tree.js';
import type { Label } from '../../../shared/definition/describe.js';
import { renderedVcpuMax } from '../cpu/count.js';
import { inherit, type Part, type Rendering } from '../part.js';
import { BLOCK, kibibytes, memoryChanges, SECTION, showSize, virtioMemOf } from './live.js';

const MEBIBYTE = 1024;
export const VIRTIO_MEM = 'devices/memory[virtio-mem]';
const SIZES = /^(memory|currentMemory)(@unit)?$/;
/** What carries virtio-mem, unless `xml` lays these out itself. */
const LAYOUT = /^(maxMemory|cpu\/numa|devices\/memory\[virtio-mem\])/;

export const HOTPLUG_LABEL: Label = {
  field: 'memory.hotplug',
  show: (document) => (document.has(VIRTIO_MEM) ? 'VirtioMem' : 'Balloon'),
};

function sized(name: string, size: number, attributes = {}): Element {
  return element(name, { ...attributes, unit: 'KiB' }, size);
}

function roundUp(size: number, step: number): number {
  return Math.ceil(size / step) * step;
}

/** QEMU takes whole mebibytes. A size in libvirt's own unit stays as it is, since a definition may have any. */
export function toKibibytes(quantity: Quantity): number {
  return roundUp(toBytes(quantity) / 1024, String(quantity).endsWith('Ki') ? 1 : MEBIBYTE);
}

function hasOwnLayout({ spec, fragment }: Rendering): boolean {
  if (spec.numa || spec.memory.nvdimms?.length) return true;
  return ['maxMemory', 'cpu/numa', 'devices/memory/target'].some((path) => find(fragment, path));
}

export const memory: Part = {
  render(rendering) {
    const { spec, platform, domain, desired } = rendering;
    const stored = domain?.stored;
    const size = toKibibytes(spec.memory.size);
    const room = inherit(rendering, 'memory.max', spec.memory.max && toKibibytes(spec.memory.max), () =>
      kibibytes(stored, 'memory') > kibibytes(stored, 'currentMemory') ? read(stored, 'memory') : undefined,
    );
    const max = Math.max(Number(room ?? size), size);
    const hotplug =
      inherit(rendering, 'memory.hotplug', spec.memory.hotplug, () => hotplugOf(stored)) ??
      (platform.hasVirtioMem && !hasOwnLayout(rendering) ? 'VirtioMem' : 'Balloon');
    desired.children.push(sized('currentMemory', size));
    if (hotplug === 'VirtioMem' && max > size) renderVirtioMem(rendering, size, max);
    else desired.children.push(sized('memory', max));
  },

  label(path, { rendering, documents }) {
    if (LAYOUT.test(path) || path === 'cpu')
      return hasOwnLayout(rendering) ? undefined : layoutLabel(rendering);
    if (!SIZES.test(path)) return undefined;
    if (path.startsWith('currentMemory')) {
      return { field: 'memory.size', show: (document) => showSize(document.get('currentMemory')) };
    }
    const hasRoom = documents.some((flat) => flat.get('memory') !== flat.get('currentMemory'));
    return hasRoom || rendering.spec.memory.max
      ? { field: 'memory.max', show: (document) => showMax(document, rendering) }
      : [];
  },

  settles: (path, { rendering }) => SIZES.test(path) || (LAYOUT.test(path) && !hasOwnLayout(rendering)),

  live: (view) => memoryChanges(view, !hasOwnLayout(view.rendering)),
};

/** The virtio-mem device is rounded up, so the total can be a little more than was asked. */
function showMax(document: FlatDocument, { spec }: Rendering): string | undefined {
  const total = document.get('memory');
  const asked = toKibibytes(spec.memory.max ?? 0);
  const excess = Number(total) - asked;
  return showSize(document.has(VIRTIO_MEM) && excess >= 0 && excess < SECTION ? asked : total);
}

function layoutLabel({ spec }: Rendering): Label | Label[] {
  return spec.memory.hotplug === undefined ? [] : HOTPLUG_LABEL;
}

/** Undefined for a domain that has no way to grow yet. */
function hotplugOf(stored: Element | undefined): string | undefined {
  if (
    kibibytes(virtioMemOf(stored), 'target/size') > 0 &&
    !kibibytes(virtioMemOf(stored), 'target/requested')
  ) {
    return 'VirtioMem';
  }
  const hasRoom = kibibytes(stored, 'memory') > kibibytes(stored, 'currentMemory');
  return hasRoom || find(stored, 'cpu/numa') ? 'Balloon' : undefined;
}

/** The guest boots with `size` and an empty device that can hold the rest. */
function renderVirtioMem(rendering: Rendering, size: number, max: number): void {
  const { desired } = rendering;
  const room = roundUp(max - size, SECTION);
  const lastVcpu = renderedVcpuMax(rendering) - 1;
  desired.children.push(sized('memory', size + room), sized('maxMemory', size + room, { slots: 1 }));
  const cell = ensure(desired, 'cpu/numa/cell');
  Object.assign(cell.attributes, { id: '0', cpus: lastVcpu > 0 ? `0-${lastVcpu}` : '0', unit: 'KiB' });
  write(cell, '@memory', size);
  const target = [sized('size', room), element('node', {}, 0), sized('block', BLOCK), sized('requested', 0)];
  ensure(desired, 'devices').children.push(
    element('memory', { model: 'virtio-mem' }, [element('target', {}, target)]),
  );
}
