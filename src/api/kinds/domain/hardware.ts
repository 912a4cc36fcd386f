import { choice, flag, integer, list, object, optional, quantity, text } from '../../fields.js';

/** The fields of a Domain that shape its board: processors, memory, firmware and clocks. */

const count = (description: string) => integer(description, { minimum: 1, maximum: 4096 });

export const cpuModelFields = {
  mode: optional(
    choice(
      'What the guest sees. The default is `custom` with a `model`, else `host-model` under KVM on x86. `host-passthrough` is the fastest, but migrates only between like hosts.',
      ['host-model', 'host-passthrough', 'maximum', 'custom'],
    ),
  ),
  model: optional(text('A named CPU, such as `Skylake-Server`.', { format: 'entry-name' })),
  features: optional(
    list(
      'Changes to the features of `mode` or `model`.',
      object('One feature.', {
        name: text('Such as `vmx`.', { format: 'entry-name' }),
        policy: optional(
          choice('The default is `require`.', ['require', 'disable', 'optional', 'force', 'forbid']),
        ),
      }),
    ),
  ),
  topology: optional(
    object('How the vCPUs are arranged. The product must be `max`, or `count` if there is none.', {
      sockets: count('Sockets.'),
      dies: optional(count('Dies in a socket. The default is 1.')),
      cores: count('Cores in a die.'),
      threads: count('Threads in a core.'),
    }),
  ),
};

export const memoryBackingFields = {
  hugepages: optional(
    object('Back the memory with huge pages, which the host must have reserved.', {
      size: optional(quantity("The size of a page. The default is the host's.", { atLeast: '4Ki' })),
    }),
  ),
  nvdimms: optional(
    list(
      'Persistent memory, which does not count towards `size`.',
      object('One NVDIMM.', {
        path: text('The file or DAX device on the host that holds it.', { format: 'absolute-path' }),
        size: quantity('Its size, with the label area.', { atLeast: '2Mi' }),
        labelSize: optional(quantity('The area for namespace labels.', { atLeast: '128Ki' })),
        node: optional(integer("The guest's NUMA node that it is in. The default is 0.")),
      }),
    ),
  ),
};

export const bootChoiceFields = {
  secureBoot: optional(
    flag(
      'With `efi`: whether the firmware boots only what Microsoft has signed. Without it, a new guest has Secure Boot off, and one that exists keeps what it has. A change gives the guest other UEFI variables, and keeps the old ones.',
    ),
  ),
  order: optional(
    list('The disks and interfaces to boot from, by name.', text('A name.', { format: 'entry-name' }), {
      minItems: 1,
    }),
  ),
  devices: optional(
    list(
      'The sorts of device to boot from, in place of `order`. The default is `hd`, then `cdrom`.',
      choice('A sort of device.', ['hd', 'cdrom', 'network', 'fd']),
      { minItems: 1, maxItems: 4 },
    ),
  ),
  menu: optional(flag("Offer the firmware's boot menu.")),
};

export const HYPERV_FEATURES = [
  'relaxed',
  'vapic',
  'spinlocks',
  'vpindex',
  'runtime',
  'synic',
  'stimer',
  'reset',
  'frequencies',
  'reenlightenment',
  'tlbflush',
  'ipi',
  'evmcs',
  'avic',
  'time',
] as const;

export const boardFields = {
  numa: optional(
    list(
      "The guest's NUMA nodes, from 0. Their memory must add up to `memory.max`, or `memory.size` if there is none.",
      object('One node.', {
        cpus: text('Its vCPUs, such as `"0-3"`.', { format: 'cpuset' }),
        memory: quantity('Its memory.', { atLeast: '1Mi' }),
        hostNodes: optional(text("The host's nodes that its memory must come from.", { format: 'cpuset' })),
      }),
      { minItems: 1 },
    ),
  ),
  ioThreads: optional(
    integer('Threads that do I/O for the disks that name one in `ioThread`.', {
      minimum: 1,
      maximum: 255,
      onEdit: 'live',
    }),
  ),
  pciePorts: optional(
    integer(
      'How many PCIe root ports there are, if the devices need no more. Each device takes one. By default a new domain has ten to spare.',
      { maximum: 200 },
    ),
  ),
  clock: optional(
    choice('What the hardware clock shows. The default is `utc`; Windows expects `localtime`.', [
      'utc',
      'localtime',
    ]),
  ),
  hyperv: optional(
    object('Hyper-V enlightenments, which make Windows faster under KVM. `{}` gives the usual ones.', {
      features: optional(
        list(
          'The default is all but `reset`, `reenlightenment`, `evmcs` and `avic`, which not every host can give.',
          choice('A feature. `time` is the Hyper-V clock.', HYPERV_FEATURES),
          { minItems: 1 },
        ),
      ),
      vendorId: optional(text('The vendor that the guest is told.', { pattern: '^[ -+\\--~]{1,12}$' })),
    }),
  ),
  defaults: optional(
    choice(
      'With `Libvirt`, a new domain gets no ACPI, APIC, serial port or CPU mode that the manifest does not name. The default is `Virtloop`.',
      ['Virtloop', 'Libvirt'],
      { onEdit: 'live' },
    ),
  ),
};
