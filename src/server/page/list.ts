import { byId, formatCount, setChildren } from './dom.js';

/** Draws only the first items, and more on request, which keeps the page quick with any number of them. */
export class List<Item extends object> {
  readonly #nodes = new WeakMap<Item, HTMLElement>();
  #items: Item[] = [];
  #limit: number;

  constructor(
    private readonly id: string,
    private readonly step: number,
    private readonly draw: (item: Item) => HTMLElement,
  ) {
    this.#limit = step;
    byId(`${id}-more`).addEventListener('click', () => {
      this.#limit += step;
      this.show(this.#items);
    });
  }

  show(items: Item[]): void {
    this.#items = items;
    setChildren(
      byId(this.id),
      items.slice(0, this.#limit).map((item) => this.#nodeOf(item)),
    );
    byId(`${this.id}-count`).textContent = formatCount(items.length);
    byId(`${this.id}-empty`).hidden = items.length > 0;
    const left = items.length - this.#limit;
    const more = byId(`${this.id}-more`);
    more.hidden = left <= 0;
    more.textContent =
      left > this.step ? `Show ${this.step} more of ${formatCount(left)}` : `Show ${left} more`;
  }

  #nodeOf(item: Item): HTMLElement {
    const node = this.#nodes.get(item) ?? this.draw(item);
    this.#nodes.set(item, node);
    return node;
  }
}
