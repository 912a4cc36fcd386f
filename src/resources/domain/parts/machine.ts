import { asReadBack } from '../../../xml/claim.js';
import { type Element, element, ensure, erase, find, read, write } from '../../../xml/tree.js';
import type { Part, Rendering } from './part.js';

export const MACHINE = 'os/type@machine';
const ARCH = 'os/type@arch';
/** What libvirt chose to suit the architecture and domain type. */
const CPU_CHOICE = ['cpu@mode', 'cpu@match', 'cpu@check', 'cpu@migratable', 'cpu/model'];

/** `q35` for `pc-q35-7.2`: machine types of one family have the same buses. */
export function familyOf(machine: string | undefined): string | undefined {
  if (machine?.includes('q35')) return 'q35';
  return machine === 'pc' || machine?.startsWith('pc-') ? 'pc' : machine?.replace(/-[^-]*\d[^-]*$/, '');
}

export function machineOf({ spec, fragment, domain, platform }: Rendering): string | undefined {
  // One that was named before goes back to the default.
  const kept = read(domain?.record?.definition.claims, MACHINE) ? undefined : read(domain?.stored, MACHINE);
  return spec.machine ?? read(fragment, MACHINE) ?? kept ?? platform.machine;
}

export const machine: Part = {
  bindings: [
    { field: 'type', at: '@type' },
    { field: 'arch', at: ARCH },
    { field: 'machine', at: MACHINE },
  ],

  render({ spec, fragment, platform, defaults }) {
    write(defaults, '@type', platform.type);
    write(defaults, 'os/type', platform.osType);
    write(defaults, ARCH, platform.arch);
    write(defaults, MACHINE, platform.machine);
    if (platform.isX86 && platform.osType === 'hvm') {
      ensure(defaults, 'features').children.push(element('acpi'), element('apic'));
    }
    if (!CPU_CHOICE.some((path) => read(fragment, path) !== undefined)) {
      write(
        defaults,
        'cpu@mode',
        cpuModeFor(spec.type ?? read(fragment, '@type') ?? platform.type, platform),
      );
    }
  },

  amend(merged, rendering) {
    const { domain, desired, defaults } = rendering;
    resolveAlias(merged, rendering);
    const differs = (path: string): boolean => !!domain && read(merged, path) !== read(domain.stored, path);
    if (differs(ARCH)) {
      if (!find(desired, 'devices/emulator')) erase(merged, 'devices/emulator');
      if (read(desired, MACHINE) === undefined) write(merged, MACHINE, read(defaults, MACHINE));
    }
    if (
      (differs(ARCH) || differs('@type')) &&
      !CPU_CHOICE.some((path) => read(desired, path) !== undefined)
    ) {
      for (const path of CPU_CHOICE) erase(merged, path);
      write(merged, 'cpu@mode', read(defaults, 'cpu@mode'));
    }
  },

  label(path, { touched }) {
    const follows = /^(cpu(@|\/model|$)|devices\/emulator)/.test(path);
    return follows && (touched.has(ARCH) || touched.has('@type')) ? [] : undefined;
  },
};

function cpuModeFor(type: string, { isX86, arch }: Rendering['platform']): string | undefined {
  // host-model can be migrated, but only x86 has it everywhere.
  if (type === 'kvm') return isX86 ? 'host-model' : 'host-passthrough';
  // QEMU's own choice for aarch64 is a 32-bit CPU.
  return type === 'qemu' && arch === 'aarch64' ? 'maximum' : undefined;
}

/** An alias keeps the version that it first stood for, so that a newer QEMU changes no guest's hardware. */
function resolveAlias(merged: Element, { domain, adopting, platform }: Rendering): void {
  const alias = read(merged, MACHINE);
  const latest = platform.aliases.get(alias ?? '');
  if (latest === undefined || latest === alias) return;
  const claims = domain?.record?.definition.claims;
  const sentBefore = claims && read(claims, MACHINE) === alias;
  const recorded = sentBefore ? read(asReadBack(claims), MACHINE) : undefined;
  const current = sentBefore || adopting ? read(domain?.stored, MACHINE) : undefined;
  const known = [recorded, current].find((name) => name !== alias && familyOf(name) === familyOf(latest));
  write(merged, MACHINE, known ?? latest);
}
