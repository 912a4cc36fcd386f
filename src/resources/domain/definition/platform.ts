import type { HostInfo } from '../../../driver/driver.js';
import { parse } from '../../../xml/parse.js';
import { type Element, find, findAll, read } from '../../../xml/tree.js';

const VIRTIO_MEM_SINCE = 7_009_000;
/** The CPU models that include `svm`, so that the capabilities do not list it beside them. */
const MODELS_WITH_SVM = /^(EPYC|Opteron_G[2-9]|phenom|Dhyana|qemu64)/;
const PREFERRED_MACHINES = ['q35', 'virt', 'pseries', 's390-ccw-virtio'];

/** What a host offers to guests of one architecture. */
export interface Platform {
  /** The best domain type, such as `kvm`. */
  type: string;
  osType: string;
  arch: string;
  machine: string | undefined;
  /** The versioned machine type that each alias stands for. */
  aliases: ReadonlyMap<string, string>;
  isQemu: boolean;
  isX86: boolean;
  hasVirtioMem: boolean;
  hostCpus: number[];
}

const platforms = new WeakMap<HostInfo, Map<string | undefined, Platform>>();

/** For the host's own architecture unless one is given. */
export function platformOf(host: HostInfo, arch: string | undefined): Platform {
  const known = platforms.get(host) ?? new Map<string | undefined, Platform>();
  const platform = known.get(arch) ?? readPlatform(host, arch);
  platforms.set(host, known.set(arch, platform));
  return platform;
}

function readPlatform(host: HostInfo, wantedArch: string | undefined): Platform {
  const capabilities = parse(host.capabilities);
  const guests = findAll(capabilities, 'guest');
  const hostArch = read(capabilities, 'host/cpu/arch');
  const fitting = guests.filter((guest) => read(guest, 'arch@name') === (wantedArch ?? hostArch));
  const candidates = fitting.length > 0 || wantedArch ? fitting : guests;
  const guest = candidates.find((entry) => read(entry, 'os_type') === 'hvm') ?? candidates[0];
  const arch = read(guest, 'arch@name') ?? wantedArch ?? 'x86_64';
  const isX86 = arch === 'x86_64' || arch === 'i686';

  const types = findAll(guest, 'arch/domain').map((domain) => domain.attributes.type);
  const usable = types.filter((type) => type !== 'kvm' || !isX86 || canVirtualize(capabilities));
  const type = usable.includes('kvm') ? 'kvm' : (usable[0] ?? types[0] ?? 'qemu');
  const isQemu = ['kvm', 'qemu', 'hvf'].includes(type);

  const machines = [...findAll(guest, 'arch/machine'), ...findAll(guest, 'arch/domain/machine')];
  const aliases = new Map(machines.map(({ text, attributes }) => [text, attributes.canonical ?? text]));
  return {
    type,
    osType: read(guest, 'os_type') ?? 'hvm',
    arch,
    machine: PREFERRED_MACHINES.map((name) => aliases.get(name)).find((name) => name !== undefined),
    aliases,
    isQemu,
    isX86,
    hasVirtioMem: isQemu && arch === 'x86_64' && host.libvirtVersion >= VIRTIO_MEM_SINCE,
    hostCpus: findAll(capabilities, 'host/topology/cells/cell/cpus/cpu').map((cpu) =>
      Number(cpu.attributes.id),
    ),
  };
}

/** Some hosts offer KVM, through modules such as PVM, on a CPU where no ordinary guest can boot. */
function canVirtualize(capabilities: Element): boolean {
  const cpu = find(capabilities, 'host/cpu');
  const model = read(cpu, 'model');
  if (model === undefined || MODELS_WITH_SVM.test(model)) return true;
  return findAll(cpu, 'feature').some(({ attributes }) => ['vmx', 'svm'].includes(attributes.name ?? ''));
}
