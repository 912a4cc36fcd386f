import type { FieldChange } from '../../controller/contract.js';
import type { HostChange } from '../../controller/engine.js';
import type { Action, ObjectView } from '../view.js';
import { badge, element } from './dom.js';
import { standingOf } from './store.js';

function title(key: string): HTMLElement {
  const cut = key.indexOf('/') + 1;
  return element('span', 'key', element('span', 'dim', key.slice(0, cut)), key.slice(cut));
}

export function objectRow(object: ObjectView): HTMLElement {
  const { key, conditions, state, host, addresses, held, leaving } = object;
  const badges = conditions
    .filter(({ status }) => status === 'True' || !held)
    .map(({ type, status, reason, lastTransitionTime }) => {
      const node = status === 'True' ? badge(type) : badge(reason, 'plain');
      node.title = `${reason}, since ${new Date(lastTransitionTime).toLocaleString()}`;
      return node;
    });
  const marks = [held && badge('Suspended'), leaving && badge('Leaving', 'plain')];
  const message = standingOf(object) !== 'Ready' && element('p', 'message', conditions[0]?.message);
  return element(
    'tr',
    '',
    element('td', '', title(key)),
    element('td', '', element('div', 'line', ...badges, ...marks), message),
    element('td', 'state', state),
    element('td', 'host', host),
    element('td', 'addresses', ...addresses.map((address) => element('div', '', address))),
  );
}

function diff(fields: FieldChange[]): HTMLElement | false {
  const lines = fields.flatMap(({ field, from, to }) => [
    from !== undefined && element('del', '', `- ${field}: ${from}`),
    to !== undefined && element('ins', '', `+ ${field}: ${to}`),
    from === undefined && to === undefined && element('span', '', `~ ${field}`),
  ]);
  return fields.length > 0 && element('div', 'diff', ...lines);
}

function heading(key: string, text: string, ...badges: Array<HTMLElement | false>): HTMLElement {
  return element('div', 'line', title(key), element('span', 'verb', text), ...badges);
}

function marksOf({ cause, effect, host }: HostChange): Array<HTMLElement | false> {
  const place = host !== undefined && element('span', 'dim', `on ${host}`);
  return [place, cause === 'drift' && badge('drift'), effect !== 'live' && badge(effect)];
}

export function waitingItem({ key, changes, restartRequired, held }: ObjectView): HTMLElement {
  const planned = changes.flatMap((change) => [
    heading(key, change.action, ...marksOf(change), held && badge('suspended', 'plain')),
    diff(change.fields),
  ]);
  const shown = new Set(changes.flatMap(({ fields }) => fields.map(({ field }) => field)));
  const stored = restartRequired.filter(({ field }) => !shown.has(field));
  const restart = stored.length > 0 && heading(key, 'at its next', badge('restart'));
  return element('li', '', ...planned, restart, diff(stored));
}

export function actionItem({ time, level, object, change, trigger, message }: Action): HTMLElement {
  const date = new Date(time);
  const today = date.toDateString() === new Date().toDateString();
  const when = element('time', 'dim', date.toTimeString().slice(0, 8));
  if (!today) when.prepend(`${date.toLocaleDateString([], { month: 'short', day: 'numeric' })} `);
  when.title = date.toLocaleString();
  const failed = level === 'error' && badge('failed');
  const fields = change?.fields.map(describeField).join(', ');
  const body = element(
    'div',
    '',
    object !== undefined && change && heading(object, change.action, ...marksOf(change), failed),
    !!fields && element('p', 'message', fields),
    message !== undefined && element('p', `note ${level}`, message),
  );
  if (trigger) body.title = `Set off by ${trigger}`;
  return element('li', '', when, body);
}

function describeField({ field, from, to, warning }: FieldChange): string {
  const values = [from, to].filter((value) => value !== undefined).join(' → ');
  return `${values ? `${field}: ${values}` : field}${warning ? ` (warning: ${warning})` : ''}`;
}
