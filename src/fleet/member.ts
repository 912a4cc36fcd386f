import type { HostSpec } from '../api/kinds/host.js';
import { selects } from '../api/label-selector.js';
import { idOf, keyOf, libvirtNameOf, type Manifest } from '../api/manifest.js';
import type { HostEngine } from '../controller/controller.js';
import type { Guest } from './census.js';
import { connectionKey, type HostManifest } from './connection.js';
import { Link } from './link.js';
import type { MoveHost } from './migration/contract.js';
import type { FleetOptions } from './options.js';

/** One Host that this process drives. A new URI or key makes a new member, of which nothing is known. */
export class Member {
  readonly name: string;
  readonly link: Link;
  readonly connection: string;
  /** Its Host is being deleted. */
  leaving = false;
  /** Another Host that is the same machine. */
  twin: string | undefined;
  /** From when it first answers, unless it is fenced or has a twin. */
  controller: HostEngine | undefined;
  /** For each Domain that may be arriving: the count of surveys that will show whether it did. */
  readonly #expected = new Map<string, number>();

  constructor(
    public manifest: HostManifest,
    options: FleetOptions,
    onChange: () => void,
  ) {
    this.name = manifest.metadata.name;
    this.connection = connectionKey(manifest);
    this.link = new Link(manifest, options, onChange);
  }

  get spec(): HostSpec {
    return this.manifest.spec;
  }

  get fenced(): boolean {
    return this.spec.fenced === true;
  }

  get up(): boolean {
    return this.link.census !== undefined && !this.link.fault && !this.twin;
  }

  /** It has neither answered nor failed to. */
  get pending(): boolean {
    return !this.link.census && !this.link.fault;
  }

  /** Nothing is known of what it holds, and nobody has vouched that this does not matter. */
  get unseen(): boolean {
    return !this.link.census && !this.fenced;
  }

  /** For a member that is up. */
  get end(): MoveHost {
    return { name: this.name, spec: this.spec, driver: this.link.driver as MoveHost['driver'] };
  }

  isSelectedBy({ spec }: Manifest): boolean {
    return !spec.hostSelector || selects({ matchLabels: spec.hostSelector }, this.manifest.metadata.labels);
  }

  guestOf(domain: Manifest, key?: string): Guest | undefined {
    return this.link.census?.guestOf(domain, key);
  }

  /** Whether it has the Domain, had it when last seen, or may have been given it since. */
  holds(domain: Manifest, key: string): boolean {
    return this.link.surveys < (this.#expected.get(key) ?? 0) || this.guestOf(domain, key) !== undefined;
  }

  hasRecord(key: string): boolean {
    return this.link.census?.records.has(key) ?? false;
  }

  hasRetained(key: string): boolean {
    return this.link.census?.retained.has(key) ?? false;
  }

  /** Runs work that may bring a Domain here. It counts as here until the host has said whether it is. */
  async expect<T>(domain: Manifest, work: () => Promise<T>): Promise<T> {
    const key = keyOf(idOf(domain));
    const { link } = this;
    this.#expected.set(key, Number.POSITIVE_INFINITY);
    try {
      return await work();
    } finally {
      link.census?.touch('domain', libvirtNameOf(domain));
      await link.refresh();
      if (link.fault) this.#expected.set(key, link.surveys + 1);
      else this.#expected.delete(key);
    }
  }
}
