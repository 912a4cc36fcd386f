import { ErrorCode, unless } from '../../../../driver/errors.js';
import type { FlatDocument } from '../../../../xml/flatten.js';
import { type Element, element, erase, find, read, write } from '../../../../xml/tree.js';
import { pluggedVcpus, welcomeVcpus } from '../../guest/vcpus.js';
import { difference, inherit, type LiveChange, type Part, type Rendering } from '../part.js';

export function vcpuCount(document: Element): number {
  return Number(read(document, 'vcpu@current') ?? vcpuMax(document));
}

export function vcpuMax(document: Element | undefined): number {
  return Number(read(document, 'vcpu') ?? 1);
}

/** The most vCPUs that the definition will allow, for the parts that render after this one. */
export function renderedVcpuMax({ desired, fragment, domain }: Rendering): number {
  return vcpuMax([desired, fragment, domain?.stored].find((document) => read(document, 'vcpu')));
}

const countIn = (document: FlatDocument): string | undefined =>
  document.get('vcpu@current') ?? document.get('vcpu');

export const cpu: Part = {
  render(rendering) {
    const { spec, domain, desired, defaults } = rendering;
    write(defaults, 'vcpu', 1);
    const stored = domain?.stored;
    const room = inherit(rendering, 'cpu.max', spec.cpu?.max, () =>
      read(stored, 'vcpu@current') === undefined ? undefined : read(stored, 'vcpu'),
    );
    const named = inherit(rendering, 'cpu.count', spec.cpu?.count, () => stored && `${vcpuCount(stored)}`);
    if (spec.cpu?.count === undefined && spec.cpu?.max === undefined) return;
    const count = Math.min(Number(named ?? 1), spec.cpu.max ?? Number.POSITIVE_INFINITY);
    const max = Math.max(Number(room ?? count), count);
    write(desired, 'vcpu', max);
    if (count < max) write(desired, 'vcpu@current', count);
  },

  amend(merged, rendering) {
    const { domain, desired } = rendering;
    if (read(desired, 'vcpu') && !read(desired, 'vcpu@current')) erase(merged, 'vcpu@current');
    const same =
      domain && vcpuCount(merged) === vcpuCount(domain.stored) && vcpuMax(merged) === vcpuMax(domain.stored);
    if (!same && !find(desired, 'vcpus')) listVcpus(merged, rendering);
  },

  label(path, { rendering, documents }) {
    if (path.startsWith('vcpus') && !find(rendering.fragment, 'vcpus')) return [];
    if (path !== 'vcpu' && path !== 'vcpu@current') return undefined;
    const hasRoom =
      rendering.spec.cpu?.max !== undefined || documents.some((flat) => flat.has('vcpu@current'));
    const count = { field: 'cpu.count', show: countIn };
    return hasRoom ? [count, { field: 'cpu.max', show: (document) => document.get('vcpu') }] : count;
  },

  settles: (path, { rendering }) =>
    path === 'vcpu' ||
    path === 'vcpu@current' ||
    (path.startsWith('vcpus') && !find(rendering.fragment, 'vcpus')),

  live({ live, stored, rendering, governs }) {
    if (!governs('vcpu')) return [];
    const changes: LiveChange[] = [];
    const [has, wants] = [vcpuCount(live), vcpuCount(stored)];
    if (rendering.spec.cpu?.max !== undefined && vcpuMax(live) !== vcpuMax(stored)) {
      changes.push({ fields: [difference('cpu.max', vcpuMax(live), vcpuMax(stored))] });
    }
    if (has === wants) return changes;
    const fields = [difference('cpu.count', has, wants)];
    const removable = canUnplug(live) ? pluggedVcpus(live) : [];
    if (wants > vcpuMax(live) || wants < has - removable.length) return [...changes, { fields }];
    changes.push({
      fields,
      ...(wants < has && { request: 'unplug' }),
      async apply(target) {
        // The call times out if the guest has not let go of a vCPU yet.
        await unless(target.driver.domains.setVcpus(target.ref, wants), ErrorCode.operationTimeout);
        if (wants > has) await welcomeVcpus(target, wants);
      },
    });
    return changes;
  },
};

/** Under plain emulation, unplugging a vCPU corrupts QEMU's memory, and the guest dies at the next hotplug. */
function canUnplug(document: Element): boolean {
  return document.attributes.type !== 'qemu';
}

/** A vCPU that a guest boots with can be unplugged only if the definition says so of it. */
function listVcpus(merged: Element, { spec, platform }: Rendering): void {
  erase(merged, 'vcpus');
  const count = vcpuCount(merged);
  if (spec.cpu?.max === undefined || count === 1 || merged.attributes.type !== 'kvm' || !platform.isX86)
    return;
  const vcpus = Array.from({ length: vcpuMax(merged) }, (_, id) =>
    element('vcpu', { id, enabled: id < count ? 'yes' : 'no', hotpluggable: id > 0 ? 'yes' : 'no' }),
  );
  merged.children.push(element('vcpus', {}, vcpus));
}
