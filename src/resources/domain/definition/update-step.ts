import type { FieldChange, Step } from '../../../controller/contract.js';
import { flatten, isSecretPath } from '../../../xml/flatten.js';
import type { DomainRecord } from '../../host/domains/record.js';
import { fieldValue } from '../../shared/definition/bindings.js';
import { describeChanges } from '../../shared/definition/describe.js';
import { isOwnedBy } from '../../shared/records/ownership.js';
import { sameRecord } from '../../shared/records/record.js';
import { withFirmwareChanges } from '../firmware/edits.js';
import { type Difference, difference } from '../parts/part.js';
import { type Comparison, joinDifferences } from './comparison.js';
import { labeller } from './render.js';
import { runUpdate, type Update } from './update.js';

const RECORDED_FIELDS = ['deletionPolicy', 'shutdown.timeout', 'shutdown.force'];

/** The one step that brings the definition, its record and the running guest in line; undefined if they are. */
export function updateStep(update: Update, restartRequired: readonly FieldChange[]): Step | undefined {
  const { observed, definition, record, redefine, autostart, live } = update;
  const { domain, rendering } = observed;
  const recordChanged = !sameRecord(record, afterExtensions(observed));
  if (!redefine && !recordChanged && autostart === undefined && live.length === 0) return undefined;

  const waiting = new Set(restartRequired.map(({ field }) => field));
  const differences = joinDifferences([
    ...definitionDifferences(update),
    ...live.flatMap(({ fields }) => fields),
    ...otherDifferences(update),
  ]);
  if (differences.length === 0) differences.push(difference('record', undefined, 'brought up to date'));
  const plain = differences.map(
    (entry): FieldChange => ({
      ...entry,
      effect: waiting.has(entry.field) ? 'restart' : 'live',
    }),
  );
  const fields = withFirmwareChanges(plain, rendering, definition.next);
  const effect = fields.some((field) => field.effect === 'restart') ? 'restart' : 'live';
  const isOwn = isOwnedBy(domain?.record, rendering.manifest, rendering.owner);
  return {
    action: !domain ? 'create' : isOwn ? 'update' : 'adopt',
    effect: domain && fields.some(({ warning }) => warning) ? 'destructive' : effect,
    cause: isEdit(update) ? 'edit' : 'drift',
    fields,
    slow: live.length > 0,
    removes:
      definition.cause === 'edit' && fields.some(({ from, to }) => from !== undefined && to === undefined),
    run: (context) => runUpdate(update, context),
  };
}

/** The record as the steps of the extensions will have left it. */
function afterExtensions({ domain, contributions }: Update['observed']): DomainRecord | undefined {
  if (!domain?.record) return undefined;
  const written = [...contributions].flatMap(([name, own]) => (own.writesMemo ? [[name, own.memo]] : []));
  return { ...domain.record, extensions: { ...domain.record.extensions, ...Object.fromEntries(written) } };
}

function isEdit(update: Update): boolean {
  const { observed, definition, record } = update;
  // A repair changes these two and nothing else in the record.
  const [before, after] = [observed.domain?.record, record].map(
    (entry) => entry && { ...entry, definition: undefined, departed: undefined },
  );
  return definition.cause === 'edit' || !sameRecord(before, after) || hasNewSecret(update);
}

/** No secret is on record, so another one counts as an edit unless the running guest shows that it was applied. */
function hasNewSecret({ observed: { domain }, definition }: Update): boolean {
  const paths = definition.changed.filter(isSecretPath);
  if (paths.length === 0) return false;
  const [stored, live, next] = [flatten(domain?.stored), flatten(domain?.live), flatten(definition.next)];
  return paths.some((path) => stored.has(path) && live.get(path) !== next.get(path));
}

/** For a dry run: what the next look will find to do once a saved guest is back. */
export function afterRestore({ changes }: Comparison): Step[] {
  const differences = joinDifferences(changes.flatMap(({ fields }) => fields));
  const fields = differences.map((entry): FieldChange => ({ ...entry, effect: 'live' }));
  return fields.length > 0
    ? [{ action: 'update', effect: 'live', cause: 'drift', fields, run: async () => {} }]
    : [];
}

function definitionDifferences({ observed: { domain, rendering }, definition }: Update): Difference[] {
  if (definition.changed.length === 0) return [];
  // A new domain is shown by what its manifest names, not by every default.
  const documents = [flatten(domain?.stored), flatten(domain ? definition.next : rendering.desired)] as const;
  const paths = domain ? definition.changed : [...documents[1].keys()];
  const labelOf = labeller({ rendering, touched: new Set(domain ? paths : []), documents });
  const differences = describeChanges(paths, ...documents, labelOf, () => 'live');
  return domain ? differences : differences.map(({ field, to }) => difference(field, undefined, to));
}

function otherDifferences({ observed, record, autostart }: Update): Difference[] {
  const { domain } = observed;
  const before = domain?.record;
  return [
    difference('autostart', domain && autostart !== undefined ? !autostart : undefined, autostart),
    ...RECORDED_FIELDS.map((field) =>
      difference(field, fieldValue(before?.spec ?? {}, field), fieldValue(record.spec, field)),
    ),
    ...(before ? [difference('state', before.state ?? 'Running', record.state ?? 'Running')] : []),
    ...(domain ? [difference('owner', before?.owner, record.owner)] : []),
    ...(domain?.persistent === false ? [difference('definition', 'missing', 'stored')] : []),
  ].filter(({ from, to }) => from !== to);
}
