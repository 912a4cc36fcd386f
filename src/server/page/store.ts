import { type Action, KEPT_ACTIONS, type ObjectView, type Update } from '../view.js';

/** Most urgent first. */
export const STANDINGS = ['Stalled', 'Reconciling', 'RestartRequired', 'Suspended', 'Ready'] as const;
export type Standing = (typeof STANDINGS)[number];

const collator = new Intl.Collator('en', { numeric: true });

export function standingOf({ conditions: [first], held }: ObjectView): Standing {
  const type = first?.status === 'True' ? first.type : undefined;
  if (held && (type === undefined || type === 'Ready')) return 'Suspended';
  return type ?? 'Reconciling';
}

function compare(a: ObjectView, b: ObjectView): number {
  return (
    STANDINGS.indexOf(standingOf(a)) - STANDINGS.indexOf(standingOf(b)) || collator.compare(a.key, b.key)
  );
}

/** The page's copy of what the server knows. */
export class Store {
  /** Most urgent first. */
  objects: ObjectView[] = [];
  /** Newest first. */
  actions: Action[] = [];

  apply({ whole, objects, removed, actions }: Update): void {
    const outdated = new Set([...removed, ...objects.map(({ key }) => key)]);
    const kept = whole ? [] : this.objects.filter(({ key }) => !outdated.has(key));
    this.objects = [...kept, ...objects].sort(compare);
    this.actions = [...actions.toReversed(), ...(whole ? [] : this.actions)].slice(0, KEPT_ACTIONS);
  }
}
