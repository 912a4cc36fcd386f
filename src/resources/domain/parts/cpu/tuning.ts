import { LibvirtError } from '../../../../driver/errors.js';
import { type Element, element, ensure, find, findAll, read, removeChildren } from '../../../../xml/tree.js';
import { asInteger } from '../../../shared/definition/bindings.js';
import type { LiveChange, LiveTarget, LiveView, Part } from '../part.js';

/** For each field, libvirt's parameter, and the values that mean "not set"; the first of them resets it. */
const SCHEDULER = {
  shares: { parameter: 'cpu_shares', unset: [100, 1024] },
  period: { parameter: 'vcpu_period', unset: [100_000] },
  quota: { parameter: 'vcpu_quota', unset: [-1, 17_592_186_044_415] },
};
const MAX_WEIGHT_OF_CGROUP_V2 = 10_000;
const PIN = /^cputune\/vcpupin\[(\d+)\]/;

export const tuning: Part = {
  bindings: Object.keys(SCHEDULER).map((name) => ({
    field: `cpu.${name}`,
    at: `cputune/${name}`,
    codec: asInteger,
  })),

  render({ spec, desired }) {
    for (const { vcpu, cpuset } of spec.cpu?.pinning ?? []) {
      ensure(desired, 'cputune').children.push(element('vcpupin', { vcpu, cpuset: spell(cpusIn(cpuset)) }));
    }
  },

  amend(merged, { spec, desired }) {
    if (!spec.cpu?.pinning) return;
    const named = pinsOf(desired);
    removeChildren(
      find(merged, 'cputune'),
      ({ name, attributes }) => name === 'vcpupin' && !named.has(attributes.vcpu as string),
    );
  },

  label(path) {
    if (path === 'cputune') return [];
    const [pin, vcpu] = PIN.exec(path) ?? [];
    if (!pin) return undefined;
    return { field: `cpu.pinning[${vcpu}]`, show: (document) => document.get(`${pin}@cpuset`) };
  },

  settles: (path) => PIN.test(path) || /^cputune\/(shares|period|quota)$/.test(path),

  live: (view) => [...schedulerChanges(view), ...pinChanges(view)],
};

function schedulerChanges({ live, stored, governs, describe }: LiveView): LiveChange[] {
  return Object.entries(SCHEDULER).flatMap(([name, { parameter, unset }]) => {
    const path = `cputune/${name}`;
    const [has, wants] = [read(live, path), read(stored, path)];
    if (has === wants || (wants === undefined && unset.includes(Number(has))) || !governs(path)) return [];
    const apply = (target: LiveTarget): Promise<void> =>
      wants === undefined && name === 'shares'
        ? resetShares(target)
        : target.driver.domains.setScheduler(target.ref, { [parameter]: Number(wants ?? unset[0]) });
    return [{ fields: describe([path]), apply }];
  });
}

/** The default is 1024 under cgroup v1 and 100 under v2, and only the range that it takes tells which a host has. */
async function resetShares({ driver, ref }: LiveTarget): Promise<void> {
  let shares = 1024;
  try {
    await driver.domains.setScheduler(ref, { cpu_shares: MAX_WEIGHT_OF_CGROUP_V2 + 1 });
  } catch (error) {
    if (!(error instanceof LibvirtError)) throw error;
    shares = 100;
  }
  await driver.domains.setScheduler(ref, { cpu_shares: shares });
}

function pinChanges({ live, stored, rendering, governs, describe }: LiveView): LiveChange[] {
  const [has, wants] = [pinsOf(live), pinsOf(stored)];
  const unpinned = read(live, 'vcpu@cpuset') ?? spell(rendering.platform.hostCpus);
  return [...new Set([...has.keys(), ...wants.keys()])].flatMap((vcpu) => {
    const path = `cputune/vcpupin[${vcpu}]`;
    const cpuset = wants.get(vcpu) ?? unpinned;
    if ((has.get(vcpu) ?? unpinned) === cpuset || !(rendering.spec.cpu?.pinning || governs(path))) return [];
    const fields = describe([`${path}@cpuset`]);
    if (Number(vcpu) >= Number(read(live, 'vcpu'))) return [{ fields }];
    return [
      { fields, apply: ({ driver, ref }) => driver.domains.pinVcpu(ref, Number(vcpu), cpusIn(cpuset)) },
    ];
  });
}

function pinsOf(document: Element): Map<string, string> {
  return new Map(
    findAll(document, 'cputune/vcpupin').map(({ attributes: { vcpu = '', cpuset = '' } }) => [vcpu, cpuset]),
  );
}

/** The CPUs in a set such as `0-3,^2`. */
export function cpusIn(cpuset: string): number[] {
  const cpus = new Set<number>();
  for (const [, except, first, last] of cpuset.matchAll(/(\^?)(\d{1,5})(?:-(\d{1,5}))?/g)) {
    for (let cpu = Number(first); cpu <= Number(last ?? first); cpu++) {
      if (except) cpus.delete(cpu);
      else cpus.add(cpu);
    }
  }
  return [...cpus];
}

/** A set of CPUs as libvirt prints it. */
export function spell(cpus: readonly number[]): string {
  const ranges: Array<[number, number]> = [];
  for (const cpu of cpus.toSorted((a, b) => a - b)) {
    const last = ranges.at(-1);
    if (last?.[1] === cpu - 1) last[1] = cpu;
    else ranges.push([cpu, cpu]);
  }
  return ranges.map(([first, last]) => (first === last ? first : `${first}-${last}`)).join(',');
}
