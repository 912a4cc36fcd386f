import type { Action, ObjectView } from '../view.js';

type Searchable = ObjectView | Action;

const texts = new WeakMap<Searchable, string>();

/** Keeps the items that have every word of the query. */
export function matching<Item extends Searchable>(items: Item[], query: string): Item[] {
  const words = query.toLowerCase().match(/\S+/g);
  return words ? items.filter((item) => words.every((word) => textOf(item).includes(word))) : items;
}

function textOf(item: Searchable): string {
  const text = texts.get(item) ?? wordsOf(item).join(' ').toLowerCase();
  texts.set(item, text);
  return text;
}

function wordsOf(item: Searchable): Array<string | undefined> {
  if ('serial' in item)
    return [item.object, item.change?.action, item.change?.cause, item.change?.host, item.message];
  const conditions = item.conditions.flatMap(({ type, status, reason, message }) =>
    status === 'True' && type === 'Ready' ? [type] : [status === 'True' ? type : '', reason, message],
  );
  return [item.key, item.state, item.host, ...item.addresses, ...conditions, item.held ? 'suspended' : ''];
}
