import { HYPERV_FEATURES } from '../../../../api/kinds/domain/hardware.js';
import type { FlatDocument } from '../../../../xml/flatten.js';
import { element, ensure, read, write } from '../../../../xml/tree.js';
import { isInFragment } from '../named.js';
import type { Part } from '../part.js';

const NOT_EVERYWHERE = ['reset', 'reenlightenment', 'evmcs', 'avic'];
const USUAL = HYPERV_FEATURES.filter((name) => !NOT_EVERYWHERE.includes(name));
const HYPERV = 'features/hyperv';
const TIMER = 'clock/timer[hypervclock]';
/** What Hyper-V itself tells its guests. */
const SPINLOCK_RETRIES = 8191;

/** What Windows wants of a machine. */
export const hyperv: Part = {
  bindings: [
    { field: 'clock', at: 'clock@offset' },
    { field: 'hyperv.vendorId', at: `${HYPERV}/vendor_id@value` },
  ],

  render({ spec, fragment, desired, defaults }) {
    // libvirt's grammar takes no timer without it.
    write(defaults, 'clock@offset', 'utc');
    if (!spec.hyperv) return;
    if (spec.hyperv.vendorId !== undefined) write(desired, `${HYPERV}/vendor_id@state`, 'on');
    for (const name of spec.hyperv.features ?? USUAL) {
      if (name === 'time') {
        ensure(desired, 'clock').children.push(element('timer', { name: 'hypervclock', present: 'yes' }));
        continue;
      }
      write(desired, `${HYPERV}/${name}@state`, 'on');
      const retries = `${HYPERV}/spinlocks@retries`;
      if (name === 'spinlocks' && !read(fragment, retries)) write(desired, retries, SPINLOCK_RETRIES);
    }
  },

  label(path, { rendering }) {
    if (isInFragment(rendering, path) && !path.endsWith('@state')) return undefined;
    if (path.startsWith(`${HYPERV}/vendor_id`)) return path.endsWith('@value') ? undefined : [];
    const [, name = ''] = /^features\/hyperv\/(\w+)(?:@state|@retries)?$/.exec(path) ?? [];
    const isListed = path.startsWith(TIMER) || HYPERV_FEATURES.some((known) => known === name);
    if (path === `${HYPERV}@mode`) return [];
    return isListed ? { field: 'hyperv.features', show: showFeatures } : undefined;
  },

  import(document, fields) {
    // A timer from a typed field comes first, so one that is further down stays in `xml`.
    const hasTime =
      read(document, 'clock/timer@name') === 'hypervclock' && read(document, 'clock/timer@present') === 'yes';
    const features = HYPERV_FEATURES.filter((name) =>
      name === 'time' ? hasTime : read(document, `${HYPERV}/${name}@state`) === 'on',
    );
    if (features.length === 0) delete fields.hyperv;
    else
      fields.hyperv = { ...(features.join() !== USUAL.join() && { features }), ...(fields.hyperv as object) };
  },
};

function showFeatures(flat: FlatDocument): string | undefined {
  const isOn = (name: string): boolean =>
    name === 'time' ? flat.get(`${TIMER}@present`) === 'yes' : flat.get(`${HYPERV}/${name}@state`) === 'on';
  return HYPERV_FEATURES.filter(isOn).join(', ') || undefined;
}
