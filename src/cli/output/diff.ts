import type { Effect, FieldChange } from '../../controller/contract.js';
import type { HostChange } from '../../controller/engine.js';
import type { Colors } from './colors.js';
import { printable } from './text.js';

/** The first column of a line, as in a diff, so that a pasted plan is coloured by `diff` highlighting. */
export type Sign = '+' | '-' | '~' | '!';

export function signed(sign: Sign, text: string, colors: Colors): string {
  const paint = { '+': colors.green, '-': colors.red, '~': colors.cyan, '!': colors.yellow }[sign];
  return paint(`${sign} ${printable(text)}`);
}

function marked(effect: Effect, colors: Colors): string {
  const paint = {
    live: colors.dim,
    restart: colors.yellow,
    'first-boot': colors.yellow,
    destructive: colors.red,
  }[effect];
  return paint(`[${effect}]`);
}

export function describeField({ field, from, to, warning }: FieldChange): string {
  const value = from !== undefined && to !== undefined ? `${from} -> ${to}` : (to ?? from);
  const text = value === undefined ? field : `${field}: ${value}`;
  return warning === undefined ? text : `${text} (warning: ${warning})`;
}

export function fieldLine(change: FieldChange, colors: Colors, mark = true): string {
  const added = change.from === undefined;
  const sign = added === (change.to === undefined) ? '~' : added ? '+' : '-';
  const line = signed(sign, `    ${describeField(change)}`, colors);
  return mark ? `${line}  ${marked(change.effect, colors)}` : line;
}

/** `isNew`: the same run creates the object. Nothing of it ran before, so `live` would say nothing. */
export function changeLines(key: string, change: HostChange, colors: Colors, isNew = false): string[] {
  const creates = change.action === 'create';
  const isMarked = (effect: Effect): boolean => effect !== 'live' || !(creates || isNew);
  const sign = creates ? '+' : change.effect === 'destructive' ? '-' : '~';
  const title = `${key}: ${change.action}${change.host ? ` on ${change.host}` : ''}${change.cause === 'drift' ? ' (drift)' : ''}`;
  const mark = isMarked(change.effect) ? marked(change.effect, colors) : colors.dim('[new]');
  return [
    `${colors.bold(signed(sign, title, colors))}  ${mark}`,
    ...change.fields.map((field) => fieldLine(field, colors, isMarked(field.effect))),
  ];
}
