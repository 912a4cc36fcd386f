import { type Quantity, toBytes } from '../../../../api/units.js';
import type { FlatDocument } from '../../../../xml/flatten.js';
import { type Element, element, ensure, find, findAll, read, write } from '../../../../xml/tree.js';
import { setField } from '../../../import/fields.js';
import { kibibytes, showSize } from '../memory/live.js';
import { HOTPLUG_LABEL, toKibibytes, VIRTIO_MEM } from '../memory/size.js';
import { addDevices, isInFragment } from '../named.js';
import type { Part, Rendering } from '../part.js';
import { renderedVcpuMax } from './count.js';
import { cpusIn, spell } from './tuning.js';

const CELL = /^cpu\/numa\/cell\[(\d+)\]/;
const BINDING = /^numatune\/memnode\[(\d+)\]/;
const NVDIMM = 'devices/memory[nvdimm]';
const PAGE = 'memoryBacking/hugepages/page';

const inKibibytes = (size: Quantity): number => Math.ceil(toBytes(size) / 1024);
const sized = (name: string, size: Quantity): Element => element(name, { unit: 'KiB' }, inKibibytes(size));

/** NUMA nodes, and what lies in them. It renders after `memory`, whose total it corrects. */
export const numa: Part = {
  render(rendering) {
    const { spec, desired } = rendering;
    const { hugepages, nvdimms = [] } = spec.memory;
    if (hugepages) ensure(desired, 'memoryBacking/hugepages');
    if (hugepages?.size !== undefined) {
      Object.assign(
        ensure(desired, PAGE),
        element('page', { size: inKibibytes(hugepages.size), unit: 'KiB' }),
      );
    }
    if (!spec.numa && nvdimms.length === 0) return;
    const total = renderNodes(rendering) + nvdimms.reduce((sum, { size }) => sum + inKibibytes(size), 0);
    if (!find(rendering.fragment, 'devices/memory')) write(desired, 'memory', total);
    if (nvdimms.length > 0 && !find(rendering.fragment, 'maxMemory')) {
      desired.children.push(element('maxMemory', { slots: nvdimms.length, unit: 'KiB' }, total));
    }
    addDevices(
      rendering,
      nvdimms.map(({ path, size, labelSize, node = 0 }) =>
        element('memory', { model: 'nvdimm', access: 'shared' }, [
          element('source', {}, [element('path', {}, path)]),
          element('target', {}, [
            sized('size', size),
            element('node', {}, node),
            labelSize !== undefined && element('label', {}, [sized('size', labelSize)]),
          ]),
        ]),
      ),
    );
  },

  import(document, fields) {
    if (find(document, 'memoryBacking/hugepages')) {
      const [page, other] = findAll(document, PAGE);
      const size = page && !other && !page.attributes.nodeset ? showSize(page.attributes.size) : undefined;
      setField(fields, 'memory.hugepages', size ? { size } : {});
    }
    if (hasOtherMemory(document)) return;
    const devices = findAll(document, 'devices/memory');
    const bindings = findAll(document, 'numatune/memnode').filter(
      ({ attributes }) => attributes.mode === 'strict',
    );
    const nodes = findAll(document, 'cpu/numa/cell').map(({ attributes: { id, cpus, memory } }) => ({
      cpus,
      memory: showSize(memory),
      hostNodes: bindings.find(({ attributes }) => attributes.cellid === id)?.attributes.nodeset,
    }));
    if (nodes.length > 0) fields.numa = nodes;
    if (devices.length > 0) setField(fields, 'memory.nvdimms', devices.map(importNvdimm));
  },
};

/** It comes before `memory`, which takes NUMA nodes for its own doing. */
export const numaLabels: Part = {
  label(path, { rendering, documents, touched }) {
    if (isInFragment(rendering, path)) return undefined;
    if (path.startsWith('memoryBacking/hugepages')) return { field: 'memory.hugepages', show: showPages };
    if (path.startsWith(NVDIMM)) return { field: 'memory.nvdimms', show: showNvdimms };
    if (
      rendering.spec.numa &&
      /^(maxMemory|devices\/memory\[virtio-mem\])/.test(path) &&
      touched.has(VIRTIO_MEM)
    ) {
      return HOTPLUG_LABEL;
    }
    const hasNvdimms = documents.some((flat) => flat.has(NVDIMM));
    if (hasNvdimms && /^(maxMemory|memory$)/.test(path) && rendering.spec.memory.max === undefined) return [];
    const [binding, bound] = BINDING.exec(path) ?? [];
    if (binding) return { field: `numa[${bound}].hostNodes`, show: (flat) => flat.get(`${binding}@nodeset`) };
    const [cell, id] = CELL.exec(path) ?? [];
    if (!cell || documents.some((flat) => flat.has(VIRTIO_MEM) && !rendering.spec.numa)) {
      return undefined;
    }
    if (!rendering.spec.numa && hasNvdimms && (touched.has(NVDIMM) || touched.size === 0)) return [];
    const show = (flat: FlatDocument): string | undefined =>
      flat.has(cell)
        ? `${showSize(flat.get(`${cell}@memory`))} for vCPUs ${flat.get(`${cell}@cpus`)}`
        : undefined;
    return { field: `numa[${id}]`, show };
  },
};

/** An NVDIMM must be in a node, so without `numa` there is one that has everything. Gives their memory. */
function renderNodes(rendering: Rendering): number {
  const { spec, desired } = rendering;
  const vcpus = renderedVcpuMax(rendering);
  const nodes = spec.numa ?? [{ cpus: `0-${vcpus - 1}`, memory: spec.memory.max ?? spec.memory.size }];
  for (const [id, { cpus, memory, hostNodes }] of nodes.entries()) {
    ensure(desired, 'cpu/numa').children.push(
      element('cell', { id, cpus: spell(cpusIn(cpus)), memory: toKibibytes(memory), unit: 'KiB' }),
    );
    if (hostNodes === undefined) continue;
    ensure(desired, 'numatune').children.push(
      element('memnode', { cellid: id, mode: 'strict', nodeset: spell(cpusIn(hostNodes)) }),
    );
  }
  return nodes.reduce((sum, { memory }) => sum + toKibibytes(memory), 0);
}

/** Whether there are memory devices that `nvdimms` cannot say. */
export function hasOtherMemory(document: Element): boolean {
  return findAll(document, 'devices/memory').some(
    ({ attributes: { model, access } }) => model !== 'nvdimm' || access !== 'shared',
  );
}

function importNvdimm(device: Element): object {
  return {
    path: read(device, 'source/path'),
    size: showSize(read(device, 'target/size')),
    labelSize: showSize(read(device, 'target/label/size')),
    node: kibibytes(device, 'target/node') || undefined,
  };
}

function showPages(flat: FlatDocument): string | undefined {
  return flat.has('memoryBacking/hugepages') ? (showSize(flat.get(`${PAGE}@size`)) ?? 'on') : undefined;
}

function showNvdimms(flat: FlatDocument): string | undefined {
  const column = (at: string): string[] | undefined => flat.get(`${NVDIMM}/${at}`)?.split('\n');
  const labels = column('target/label/size')?.map((size) => `label ${showSize(size)}`) ?? [];
  const devices = column('source/path')?.map(
    (path, row) =>
      `${path} (${showSize(column('target/size')?.[row])} in node ${column('target/node')?.[row]})`,
  );
  return devices && [...devices, ...labels].join(', ');
}
