import { type Element, element, ensure, find, findAll, read, write } from '../../../../xml/tree.js';
import { setField } from '../../../import/fields.js';
import { asInteger } from '../../../shared/definition/bindings.js';
import { differsAt, eraseUnnamed, isInFragment } from '../named.js';
import type { Part } from '../part.js';
import { vcpuMax } from './count.js';

const CHOICE = ['cpu@mode', 'cpu/model'];
/** What libvirt adds to suit the choice, and refuses beside another. */
const FOLLOWERS = [
  'cpu@match',
  'cpu@check',
  'cpu@migratable',
  'cpu/model',
  'cpu/model@fallback',
  'cpu/vendor',
];
const FEATURE = /^cpu\/feature\[([^\]]*)\]/;

function vcpusIn(topology: Element | undefined): number {
  return Object.values(topology?.attributes ?? {}).reduce((product, level) => product * Number(level), 1);
}

export const cpuModel: Part = {
  bindings: [
    { field: 'cpu.mode', at: 'cpu@mode' },
    { field: 'cpu.model', at: 'cpu/model' },
    ...['sockets', 'dies', 'cores', 'threads'].map((level) => ({
      field: `cpu.topology.${level}`,
      at: `cpu/topology@${level}`,
      codec: asInteger,
    })),
  ],

  render({ spec, desired }) {
    if (spec.cpu?.model !== undefined) write(desired, 'cpu@mode', 'custom');
    for (const { name, policy = 'require' } of spec.cpu?.features ?? []) {
      ensure(desired, 'cpu').children.push(element('feature', { policy, name }));
    }
  },

  amend(merged, { spec, domain, desired }) {
    if (!domain) return;
    if (differsAt(merged, domain.stored, CHOICE)) {
      const passedThrough = ['cpu/cache', 'cpu/maxphysaddr'].filter(
        (at) => read(merged, `${at}@mode`) === 'passthrough',
      );
      eraseUnnamed(merged, desired, [...FOLLOWERS, ...passedThrough]);
    }
    // libvirt refuses a topology for another number of vCPUs, and virt-manager sets the two together.
    if (
      vcpuMax(merged) !== vcpuMax(domain.stored) &&
      vcpusIn(find(merged, 'cpu/topology')) !== vcpuMax(merged)
    ) {
      eraseUnnamed(merged, desired, ['cpu/topology']);
    }
    // The product of the levels must stay right, so none can be left as it was.
    if (spec.cpu?.topology && Number(read(merged, 'cpu/topology@dies')) > 1) {
      eraseUnnamed(merged, desired, ['cpu/topology@dies']);
    }
  },

  label(path, { rendering, touched }) {
    if (isInFragment(rendering, path) && !CHOICE.includes(path)) return undefined;
    const [feature, name] = FEATURE.exec(path) ?? [];
    if (feature) return { field: `cpu.features[${name}]`, show: (flat) => flat.get(`${feature}@policy`) };
    const follows = FOLLOWERS.includes(path) && path !== 'cpu/model' && CHOICE.some((at) => touched.has(at));
    return follows ? [] : undefined;
  },

  import(document, fields) {
    if (find(document, 'cpu/model') && read(document, 'cpu@mode') === 'custom') {
      delete (fields.cpu as { mode?: string }).mode;
    }
    const features = findAll(document, 'cpu/feature').map(({ attributes: { name, policy } }) =>
      policy === 'require' ? { name } : { name, policy },
    );
    if (features.length > 0) setField(fields, 'cpu.features', features);
  },
};
