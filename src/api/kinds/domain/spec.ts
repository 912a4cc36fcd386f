import type { Static } from '@sinclair/typebox';
import {
  choice,
  flag,
  integer,
  list,
  managedFields,
  object,
  optional,
  quantity,
  text,
  uuidField,
  xmlFragment,
} from '../../fields.js';
import { placementFields } from '../placement.js';
import { containerFields } from './container.js';
import { disk, networkInterface } from './devices.js';
import { firstBootFields } from './first-boot.js';
import { boardFields, bootChoiceFields, cpuModelFields, memoryBackingFields } from './hardware.js';
import { hostDevices } from './host-devices.js';
import { peripheralFields } from './peripherals.js';

const cpu = object('Virtual CPUs.', {
  count: optional(
    integer('How many the guest has. The default is 1. Live up to `max`.', {
      minimum: 1,
      maximum: 4096,
      onEdit: 'live',
    }),
  ),
  max: optional(
    integer('How many it can be given while it runs. The default is `count`.', { minimum: 1, maximum: 4096 }),
  ),
  ...cpuModelFields,
  shares: optional(
    integer('Its weight against other guests when the host is busy.', {
      minimum: 1,
      maximum: 262144,
      onEdit: 'live',
    }),
  ),
  quota: optional(
    integer('Microseconds that each vCPU may run in each `period`.', { minimum: 1000, onEdit: 'live' }),
  ),
  period: optional(
    integer('The microseconds that `quota` is measured over.', {
      minimum: 1000,
      maximum: 1000000,
      onEdit: 'live',
    }),
  ),
  pinning: optional(
    list(
      'The host CPUs that each vCPU may run on.',
      object('One vCPU.', {
        vcpu: integer('Its number, from 0.'),
        cpuset: text('Host CPUs, such as `"0-3,^2"`.', { format: 'cpuset' }),
      }),
      { onEdit: 'live' },
    ),
  ),
});

const memory = object('Memory.', {
  size: quantity('How much the guest has. Live up to `max`.', { atLeast: '4Mi', onEdit: 'live' }),
  max: optional(
    quantity('How much it can be given while it runs. The default is `size`.', { atLeast: '4Mi' }),
  ),
  hotplug: optional(
    choice(
      'How memory grows to `max`. With `VirtioMem`, the default where the host has it, the guest boots with `size` alone. With `Balloon` it boots with `max` and its driver gives the rest back.',
      ['VirtioMem', 'Balloon'],
    ),
  ),
  ...memoryBackingFields,
});

const boot = object('How the guest boots.', {
  firmware: optional(choice('The default is `bios`.', ['bios', 'efi'])),
  ...bootChoiceFields,
  kernel: optional(text('A kernel on the host, to boot directly.', { format: 'absolute-path' })),
  initrd: optional(text('Its initial RAM disk.', { format: 'absolute-path' })),
  cmdline: optional(text('Its command line.', { format: 'line' })),
});

const shutdown = object(
  'How the guest is stopped.',
  {
    timeout: optional(text('How long it gets to shut down. The default is `2m`.', { format: 'duration' })),
    force: optional(flag('Pull the plug after `timeout`. Otherwise the Domain is Stalled.')),
  },
  { onEdit: 'live' },
);

export const spec = object(
  'The virtual machine as it should be.',
  {
    state: optional(
      choice(
        'The default is `Running`. `Saved` is managed save, and `Manual` leaves power alone.',
        ['Running', 'Stopped', 'Paused', 'Saved', 'Manual'],
        { onEdit: 'live' },
      ),
    ),
    autostart: optional(flag('Have libvirt start it with the host.', { onEdit: 'live' })),
    title: optional(text('A short name for people.', { format: 'line', onEdit: 'live' })),
    description: optional(text('A longer text for people.', { onEdit: 'live' })),
    uuid: uuidField,
    type: optional(
      text('The domain type, such as `kvm` or `qemu`. The default is `kvm` where the host can run it.', {
        format: 'entry-name',
      }),
    ),
    arch: optional(text("The guest's architecture. The default is the host's.", { format: 'line' })),
    machine: optional(text('The machine type. The default is `q35` on x86.', { format: 'line' })),
    cpu: optional(cpu),
    memory,
    boot: optional(boot),
    disks: optional(list('Every disk and CD-ROM drive.', disk, { onEdit: 'live' })),
    interfaces: optional(list('Every network interface.', networkInterface, { onEdit: 'live' })),
    hostDevices,
    ...containerFields,
    console: optional(
      object('The serial console.', {
        log: optional(
          text('A file on the host that gets a copy of its output.', { format: 'absolute-path' }),
        ),
      }),
    ),
    ...boardFields,
    ...peripheralFields,
    ...firstBootFields,
    shutdown: optional(shutdown),
    onRestartRequired: optional(
      choice(
        'Whether an edit that cannot be made live waits (the default), or restarts the guest.',
        ['Wait', 'Restart'],
        { onEdit: 'live' },
      ),
    ),
    snapshotBeforeRestart: optional(
      flag(
        'Take a snapshot before `onRestartRequired: Restart` restarts the guest, or else do not restart it.',
        { onEdit: 'live' },
      ),
    ),
    keepRestartSnapshots: optional(
      integer(
        'How many of the snapshots taken before restarts are kept. The oldest go first. The default is 5, which spares any that were taken by a virtloop that had no limit.',
        { minimum: 1, maximum: 1000, onEdit: 'live' },
      ),
    ),
    ...placementFields,
    xml: xmlFragment('domain'),
    ...managedFields,
  },
  { onEdit: 'restart' },
);

export type DomainSpec = Static<typeof spec>;
