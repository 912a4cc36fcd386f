import type { Static } from '@sinclair/typebox';
import { choice, flag, type KindSchema, namelessFields, object, optional, text } from '../fields.js';
import type { FieldProblem } from '../manifest.js';
import { valueFrom } from '../value-from.js';
import { spreadFields } from './placement.js';

const spec = object('The secret as it should be.', {
  value: optional(
    text('The value. With neither this nor `valueFrom`, it is left alone.', { secret: true, onEdit: 'live' }),
  ),
  valueFrom: valueFrom('Where to read the value.', { onEdit: 'live' }),
  encoding: optional(
    choice(
      '`base64` decodes the value first, as a Ceph key needs. The default is `plain`.',
      ['plain', 'base64'],
      {
        onEdit: 'live',
      },
    ),
  ),
  usage: optional(
    object(
      'What it is for. No two secrets on a host have the same usage.',
      {
        type: choice('The kind of thing that it opens.', ['volume', 'ceph', 'iscsi', 'tls', 'vtpm']),
        id: text("The volume's path, the iSCSI target, or else a name.", { format: 'line' }),
      },
      { onEdit: 'refused' },
    ),
  ),
  description: optional(text('A text for people.', { onEdit: 'live' })),
  private: optional(
    flag('Have libvirt reveal the value to nobody, which also hides drift in it. This cannot be undone.', {
      onEdit: 'live',
    }),
  ),
  ephemeral: optional(flag("Keep it only in the daemon's memory.", { onEdit: 'live' })),
  uuid: optional(
    text('The default is derived from the namespace and name.', { format: 'uuid', onEdit: 'refused' }),
  ),
  ...spreadFields,
  ...namelessFields,
});

export type LibvirtSecretSpec = Static<typeof spec>;

function check({ value, valueFrom: from, usage }: LibvirtSecretSpec): FieldProblem[] {
  const problems: FieldProblem[] = [];
  if (value !== undefined && from)
    problems.push({ path: ['valueFrom'], message: 'cannot be used with value' });
  if (usage?.type === 'volume' && !usage.id.startsWith('/'))
    problems.push({ path: ['usage', 'id'], message: 'must be the absolute path of the volume' });
  return problems;
}

export const libvirtSecretSchema: KindSchema<typeof spec, 'LibvirtSecret'> = {
  kind: 'LibvirtSecret',
  description: 'A passphrase or key that libvirt holds, for encrypted volumes and network storage.',
  shortNames: ['vlsecret'],
  columns: { UUID: '.status.uuid' },
  referredToBy: ['secret'],
  spec,
  check,
};
