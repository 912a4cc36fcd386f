import { idOf, keyOf } from '../../api/manifest.js';
import { notesOf } from '../../api/status.js';
import type { OutputFlags } from '../flags.js';
import type { Outcome } from '../outcome.js';
import { type Colors, colorsFor, noColors } from './colors.js';
import { changeLines, fieldLine, signed } from './diff.js';
import { counted, printJson, printLines } from './text.js';

/** What a run leaves undone, and why. */
export function leftoverLines(
  { held, restartRequired, obstacles, items }: Outcome,
  colors: Colors,
): string[] {
  return [
    ...held.flatMap((change) => [
      signed('!', `${change.object} is suspended, so this is not done: ${change.action}`, colors),
      ...change.fields.map((field) => fieldLine(field, colors)),
    ]),
    ...restartRequired.flatMap(({ object, fields }) => [
      signed('!', `${object} waits for a restart to get:`, colors),
      ...fields.map((field) => fieldLine(field, colors, false)),
    ]),
    ...items.flatMap((item) =>
      notesOf(item.status).map((note) => signed('!', `${keyOf(idOf(item))}: ${note}`, colors)),
    ),
    ...obstacles.map(({ object, stalled, reason, message }) =>
      signed(
        '!',
        object ? `${object} is ${stalled ? 'stalled' : 'waiting'} (${reason}): ${message}` : message,
        colors,
      ),
    ),
  ];
}

function planLines(outcome: Outcome, colors: Colors): string[] {
  const changes = outcome.changes.flatMap((change) => changeLines(change.object, change, colors));
  // Those fields have just been shown, marked `restart`, on the change that stores them.
  const shown = new Set(
    outcome.changes.flatMap(({ object, fields }) => fields.map(({ field }) => `${object} ${field}`)),
  );
  const restartRequired = outcome.restartRequired
    .map(({ object, fields }) => ({
      object,
      fields: fields.filter((f) => !shown.has(`${object} ${f.field}`)),
    }))
    .filter(({ fields }) => fields.length > 0);
  return [...changes, ...leftoverLines({ ...outcome, restartRequired }, colors)];
}

function summary({ changes, obstacles, items }: Outcome): string {
  const blocked = obstacles.length > 0 ? ` ${counted(obstacles.length, 'obstacle')}.` : '';
  if (changes.length === 0) return `No changes to ${counted(items.length, 'object')}.${blocked}`;
  const effects = (['live', 'restart', 'destructive'] as const).map(
    (effect) => `${changes.filter((change) => change.effect === effect).length} ${effect}`,
  );
  return `Plan: ${counted(changes.length, 'change')} (${effects.join(', ')}).${blocked}`;
}

function markdown(outcome: Outcome): string[] {
  const lines = planLines(outcome, noColors);
  // No line can close the fence, since each starts with its sign.
  return [
    '### virtloop plan',
    '',
    summary(outcome),
    ...(lines.length > 0 ? ['', '```diff', ...lines, '```'] : []),
  ];
}

export function printPlan(outcome: Outcome, output: OutputFlags['output']): void {
  if (output === 'json') {
    const { items: _, ...plan } = outcome;
    printJson(plan);
  } else if (output === 'markdown') {
    printLines(markdown(outcome));
  } else {
    const lines = planLines(outcome, colorsFor(process.stdout));
    printLines([...lines, ...(lines.length > 0 ? [''] : []), summary(outcome)]);
  }
}
