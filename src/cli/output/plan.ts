import { idOf, keyOf } from '../../api/manifest.js';
import { notesOf } from '../../api/status.js';
import type { OutputFlags } from '../flags/index.js';
import type { RunResult } from '../result.js';
import { type Colors, colorsFor, noColors } from './colors.js';
import { changeLines, fieldLine, signed } from './diff.js';
import { counted, printJson, printLines } from './text.js';

/** What a run leaves undone, and why. */
export function leftoverLines(
  { held, restartRequired, obstacles, items }: RunResult,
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

function createdIn({ changes }: RunResult): Set<string> {
  return new Set(changes.filter(({ action }) => action === 'create').map(({ object }) => object));
}

function planLines(result: RunResult, colors: Colors): string[] {
  const created = createdIn(result);
  const changes = result.changes.flatMap((change) =>
    changeLines(change.object, change, colors, created.has(change.object)),
  );
  // Those fields have just been shown, marked `restart`, on the change that stores them.
  const shown = new Set(
    result.changes.flatMap(({ object, fields }) =>
      fields.filter(({ effect }) => effect !== 'live').map(({ field }) => `${object} ${field}`),
    ),
  );
  const restartRequired = result.restartRequired
    .map(({ object, fields }) => ({
      object,
      fields: fields.filter((f) => !shown.has(`${object} ${f.field}`)),
    }))
    .filter(({ fields }) => fields.length > 0);
  return [...changes, ...leftoverLines({ ...result, restartRequired }, colors)];
}

function summary(result: RunResult): string {
  const { changes, obstacles, items } = result;
  const blocked = obstacles.length > 0 ? ` ${counted(obstacles.length, 'obstacle')}.` : '';
  if (changes.length === 0) return `No changes to ${counted(items.length, 'object')}.${blocked}`;
  const created = createdIn(result);
  const others = changes.filter(({ object, effect }) => effect !== 'live' || !created.has(object));
  const effects = (['live', 'restart', 'destructive'] as const).map(
    (effect) => `${others.filter((change) => change.effect === effect).length} ${effect}`,
  );
  const late = changes.filter(({ effect }) => effect === 'first-boot').length;
  if (late > 0) effects.push(`${late} for a first boot`);
  if (others.length < changes.length) effects.unshift(`${changes.length - others.length} for new objects`);
  return `Plan: ${counted(changes.length, 'change')} (${effects.join(', ')}).${blocked}`;
}

function markdown(result: RunResult): string[] {
  const lines = planLines(result, noColors);
  // No line can close the fence, since each starts with its sign.
  return [
    '### virtloop plan',
    '',
    summary(result),
    ...(lines.length > 0 ? ['', '```diff', ...lines, '```'] : []),
  ];
}

export function printPlan(result: RunResult, output: OutputFlags['output']): void {
  if (output === 'json') {
    const { items: _, ...plan } = result;
    printJson(plan);
  } else if (output === 'markdown') {
    printLines(markdown(result));
  } else {
    const lines = planLines(result, colorsFor(process.stdout));
    printLines([...lines, ...(lines.length > 0 ? [''] : []), summary(result)]);
  }
}
