import type { Static } from '@sinclair/typebox';
import { flag, integer, type KindSchema, object, optional, quantity, text } from '../fields.js';
import type { FieldProblem } from '../manifest.js';
import { valueFrom } from '../value-from.js';
import { hostMigrationFields } from './host-migration.js';

const ssh = object('For a `+ssh` URI, in place of the files in `~/.ssh`.', {
  privateKeyFrom: valueFrom('The private key, with no passphrase.'),
  knownHostsFrom: valueFrom('The `known_hosts` lines that the host is checked against.'),
});

const tls = object("For a `+tls` URI, in place of the files in libvirt's usual places.", {
  caFrom: valueFrom("The certificate of the CA that signed the host's."),
  certificateFrom: valueFrom("The client's certificate."),
  keyFrom: valueFrom("The client's key."),
});

const capacity = object('What placement may give to guests.', {
  reservedMemory: optional(quantity('Memory that is kept for the host itself. The default is none.')),
  vcpusPerCpu: optional(integer('How many vCPUs one CPU may carry. The default is 4.', { minimum: 1 })),
});

const spec = object(
  'The hypervisor, and what it may be used for.',
  {
    uri: text('The libvirt URI, such as `qemu+ssh://root@rack1/system`.', { format: 'line' }),
    ssh: optional(ssh),
    tls: optional(tls),
    unschedulable: optional(flag('Place no more Domains here. Those that are here stay.')),
    drain: optional(flag('Move every Domain to another Host, and place none here.')),
    fenced: optional(
      flag(
        'Your word that the machine is off, or cut from its storage and network. Its Domains are then started elsewhere.',
      ),
    ),
    capacity: optional(capacity),
    migration: optional(object('How guests move to and from this Host.', hostMigrationFields)),
  },
  { onEdit: 'live' },
);

export type HostSpec = Static<typeof spec>;

function check({ uri }: HostSpec): FieldProblem[] {
  const refuse = (message: string): FieldProblem[] => [{ path: ['uri'], message }];
  if (!/^[a-z][a-z0-9+.-]*:\/\//i.test(uri))
    return refuse('must be a libvirt URI, such as qemu+ssh://root@rack1/system');
  // Manifests are printed with their status. A port and an `@` in a parameter are no login.
  if (/^[^/]*\/\/[^/:[]*:(?!\d*[/?]).*@/.test(uri))
    return refuse('holds a password, which is never used. Remove it, and log in with a key');
  return [];
}

export const hostSchema: KindSchema<typeof spec, 'Host'> = {
  kind: 'Host',
  description: 'A machine with libvirt, as one of a fleet.',
  shortNames: ['vlhost'],
  columns: {
    State: '.status.state',
    URI: '.spec.uri',
    Memory: '.status.memory.total',
    Committed: '.status.memory.committed',
  },
  clusterScoped: true,
  spec,
  check,
};
