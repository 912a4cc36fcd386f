import type { Static } from '@sinclair/typebox';
import { scheduleProblem, timeZoneProblem } from '../cron.js';
import { integer, type KindSchema, namelessFields, object, optional, text } from '../fields.js';
import { checkSelector, labelSelector } from '../label-selector.js';
import type { FieldProblem } from '../manifest.js';
import { takingFields } from './snapshot.js';

const spec = object(
  'When snapshots are taken, and how long they are kept.',
  {
    domain: optional(
      text('A Domain, or the name of a libvirt domain that has no manifest.', { format: 'reference' }),
    ),
    selector: optional(
      labelSelector("In place of `domain`, the namespace's Domains that have these labels."),
    ),
    schedule: text('A cron expression of five fields, or of six with the seconds first.', { format: 'line' }),
    timeZone: optional(text('Such as `Europe/Berlin`. The default is `UTC`.', { format: 'line' })),
    keep: optional(integer('How many snapshots of each domain to keep. The default is all.', { minimum: 1 })),
    maxAge: optional(
      text('A snapshot is deleted once there is one that is later by more than this, such as `30d`.', {
        format: 'duration',
      }),
    ),
    ...takingFields,
    ...namelessFields,
  },
  { onEdit: 'live' },
);

export type SnapshotScheduleSpec = Static<typeof spec>;

function check({ domain, selector, schedule, timeZone }: SnapshotScheduleSpec): FieldProblem[] {
  const messages = {
    domain: domain === undefined && !selector ? 'is required, unless there is a selector' : undefined,
    selector: domain !== undefined && selector ? 'cannot be used with domain' : undefined,
    schedule: scheduleProblem(schedule),
    timeZone: timeZone === undefined ? undefined : timeZoneProblem(timeZone),
  };
  return [
    ...Object.entries(messages).flatMap(([field, message]) => (message ? [{ path: [field], message }] : [])),
    ...checkSelector(selector, ['selector']),
  ];
}

export const snapshotScheduleSchema: KindSchema<typeof spec, 'SnapshotSchedule'> = {
  kind: 'SnapshotSchedule',
  description: 'Takes snapshots of domains by a cron expression, and deletes its old ones.',
  shortNames: ['vlschedule'],
  columns: { Domain: '.spec.domain', Schedule: '.spec.schedule' },
  spec,
  check,
};
