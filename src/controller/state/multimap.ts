const NONE: ReadonlySet<never> = new Set();

/** Sets of values by name. An empty set takes no memory. */
export class Multimap<Value> {
  readonly #values = new Map<string, Set<Value>>();
  readonly #names = new Map<Value, Set<string>>();

  get(name: string): ReadonlySet<Value> {
    return this.#values.get(name) ?? NONE;
  }

  add(name: string, value: Value): void {
    this.#values.set(name, (this.#values.get(name) ?? new Set()).add(value));
    this.#names.set(value, (this.#names.get(value) ?? new Set()).add(name));
  }

  /** Takes the value out of every set, and gives the names that this leaves empty. */
  remove(value: Value): string[] {
    const emptied: string[] = [];
    for (const name of this.#names.get(value) ?? NONE) {
      const values = this.#values.get(name);
      values?.delete(value);
      if (values?.size === 0 && this.#values.delete(name)) emptied.push(name);
    }
    this.#names.delete(value);
    return emptied;
  }

  /** Takes the values of a name out of every set, and gives them. */
  take(name: string): Value[] {
    const values = [...this.get(name)];
    for (const value of values) this.remove(value);
    return values;
  }
}
