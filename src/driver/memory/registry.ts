import { randomUUID } from 'node:crypto';
import { clone, type Element, read, write } from '../../xml/tree.js';
import type { Definitions, ObjectRef, Scope } from '../driver.js';
import { LibvirtError } from '../errors.js';
import { failed, nameOf, notNow, parseDocument, print } from './documents.js';

/** An object exists while it has at least one of its two documents. */
export interface Entry extends ObjectRef {
  stored: Element | undefined;
  live: Element | undefined;
  autostart: boolean;
}

export interface RegistryRules {
  /** The root element of the documents. */
  root: string;
  /** The error code for "there is no such object". */
  missing: number;
  /** Fills in what libvirt would, or throws. */
  complete?(document: Element): void;
  announce(name: string, detail: string): void;
}

/** The life that domains, networks, pools and filters have in common. */
export class Registry {
  readonly #byUuid = new Map<string, Entry>();
  readonly #byName = new Map<string, Entry>();

  constructor(readonly rules: RegistryRules) {}

  all(): Entry[] {
    return [...this.#byUuid.values()];
  }

  named(name: string): Entry | undefined {
    return this.#byName.get(name);
  }

  get({ name, uuid }: ObjectRef): Entry {
    const entry = this.#byUuid.get(uuid);
    if (entry) return entry;
    throw new LibvirtError(
      this.rules.missing,
      `no ${this.rules.root} with matching uuid '${uuid}' (${name})`,
    );
  }

  live(ref: ObjectRef): Element {
    const { live } = this.get(ref);
    if (!live) throw notNow(`${this.rules.root} '${ref.name}' is not running`);
    return live;
  }

  document(ref: ObjectRef, scope: Scope): Element {
    const entry = this.get(ref);
    return (entry[scope] ?? entry.stored ?? entry.live) as Element;
  }

  define(xml: string): Entry {
    const document = parseDocument(xml, this.rules.root);
    const name = nameOf(document);
    const uuid = read(document, 'uuid')?.toLowerCase() ?? randomUUID();
    const other = this.#byUuid.get(uuid) ?? this.#byName.get(name);
    if (other && (other.name !== name || other.uuid !== uuid)) {
      throw failed(`${this.rules.root} '${other.name}' already exists with uuid ${other.uuid}`);
    }
    write(document, 'uuid', uuid);
    this.rules.complete?.(document);
    const entry = other ?? { name, uuid, stored: undefined, live: undefined, autostart: false };
    entry.stored = document;
    this.#byUuid.set(uuid, entry);
    this.#byName.set(name, entry);
    this.rules.announce(name, 'defined');
    return entry;
  }

  /** `prepare` may change the copy that is about to run, or refuse the start. */
  start(ref: ObjectRef, prepare: (copy: Element) => Element = (copy) => copy): void {
    const entry = this.get(ref);
    if (entry.live) throw notNow(`${this.rules.root} '${ref.name}' is already active`);
    entry.live = prepare(clone(this.document(ref, 'stored')));
    this.rules.announce(entry.name, 'started');
  }

  stop(ref: ObjectRef): void {
    this.live(ref);
    this.#drop(this.get(ref), 'live', 'stopped');
  }

  undefine(ref: ObjectRef): void {
    const entry = this.#persistent(ref);
    entry.autostart = false;
    this.#drop(entry, 'stored', 'undefined');
  }

  definitions<Ref extends ObjectRef>(refOf: (entry: Entry) => Ref): Definitions<Ref> {
    const maybe = (entry: Entry | undefined): Ref | undefined => entry && refOf(entry);
    return {
      list: async () => this.all().map(refOf),
      lookup: async (name) => maybe(this.named(name)),
      lookupByUuid: async (uuid) => maybe(this.#byUuid.get(uuid.toLowerCase())),
      xml: async (ref, scope) => {
        const document = this.document(ref, scope);
        // The stored form of a transient object is its live one, without the number of its run.
        const { id: _, ...attributes } = document.attributes;
        return print(scope === 'stored' ? { ...document, attributes } : document);
      },
      define: async (xml) => refOf(this.define(xml)),
      isPersistent: async (ref) => this.get(ref).stored !== undefined,
      autostart: async (ref) => this.get(ref).autostart,
      setAutostart: async (ref, enabled) => {
        this.#persistent(ref).autostart = enabled;
      },
      start: async (ref) => this.start(ref),
      destroy: async (ref) => this.stop(ref),
    };
  }

  #persistent(ref: ObjectRef): Entry {
    const entry = this.get(ref);
    if (!entry.stored) throw notNow(`${this.rules.root} '${ref.name}' is transient`);
    return entry;
  }

  #drop(entry: Entry, scope: Scope, detail: string): void {
    entry[scope] = undefined;
    if (!entry.stored && !entry.live) {
      this.#byUuid.delete(entry.uuid);
      this.#byName.delete(entry.name);
    }
    this.rules.announce(entry.name, detail);
  }
}

export function plainRef({ name, uuid }: Entry): ObjectRef {
  return { name, uuid };
}
