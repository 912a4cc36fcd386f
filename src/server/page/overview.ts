import type { Overview } from '../view.js';
import { badge, byId, element, formatCount } from './dom.js';

const MOST_PROBLEMS = 5;

let shown = '';

export function showOverview(overview: Overview): void {
  if (JSON.stringify(overview) === shown) return;
  shown = JSON.stringify(overview);
  document.body.classList.remove('outdated');
  const { source, owner, dryRun, standby, ready, problems } = overview;
  byId('subject').replaceChildren(element('code', '', source), ' as owner ', element('code', '', owner));
  byId('health').replaceChildren(
    ...(dryRun ? [badge('Dry run', 'plain')] : []),
    ...(standby ? [badge('Standing by', 'plain')] : []),
    ready ? badge('Live', 'Ready') : badge('Not ready', 'Stalled'),
  );
  const left = problems.length - MOST_PROBLEMS;
  const lines = [...problems.slice(0, MOST_PROBLEMS), ...(left > 0 ? [`and ${formatCount(left)} more`] : [])];
  byId('problems').replaceChildren(...lines.map((line) => element('li', '', line)));
}

export function showLoss(): void {
  shown = '';
  byId('health').replaceChildren(badge('No connection to virtloop, trying again', 'Stalled'));
  document.body.classList.add('outdated');
}
