import type { Element } from '../../xml/tree.js';
import type { DomainState, DriverEvent, HostObjectType } from '../driver.js';
import { ErrorCode } from '../errors.js';
import { completeDomain } from './domain-defaults.js';
import { completeNetwork } from './network-defaults.js';
import { type Entry, Registry, type RegistryRules } from './registry.js';

/** What a domain has besides its documents. */
export interface SimulatedGuest {
  state: DomainState;
  /** The live document at the time of a managed save. */
  saved: Element | undefined;
  /** Counts starts, but not restores: a test's stand-in for the boot id. */
  boots: number;
  ignoresShutdown: boolean;
  ignoresUnplug: boolean;
  /** `<domainsnapshot>` documents, by name. */
  snapshots: Map<string, Element>;
  currentSnapshot?: string | undefined;
}

export interface StoredFile {
  /** The `<volume>` document. */
  document: Element;
  /** What was uploaded. A number is a hole. */
  content: (Uint8Array | number)[];
  /** The internal snapshots of a qcow2 image, by name. */
  snapshots?: Map<string, StoredFile>;
}

/** Everything that a simulated host holds. */
export class Simulation {
  readonly domains = this.#registry('domain', ErrorCode.noDomain, completeDomain);
  readonly networks = this.#registry('network', ErrorCode.noNetwork, (network) =>
    completeNetwork(network, this.networks),
  );
  readonly pools = this.#registry('pool', ErrorCode.noPool);
  readonly filters = new Registry({ root: 'filter', missing: ErrorCode.noFilter, announce: () => {} });
  /** By path. Files outlive the pool that they were made in. */
  readonly files = new Map<string, StoredFile>();
  readonly secrets = new Map<string, { document: Element; value: Uint8Array | undefined }>();
  readonly nodeDevices = new Map<string, Element>();
  /** The name of each port's network, by the port's id. */
  readonly ports = new Map<string, string>();
  libvirtVersion = 9_000_000;
  readonly #guests = new WeakMap<Entry, SimulatedGuest>();
  #lastId = 0;

  constructor(readonly emit: (event: DriverEvent) => void) {}

  guest(domain: Entry): SimulatedGuest {
    let guest = this.#guests.get(domain);
    if (!guest) {
      const state: DomainState = { state: 'shutoff', reason: 'unknown' };
      guest = {
        state,
        saved: undefined,
        boots: 0,
        ignoresShutdown: false,
        ignoresUnplug: false,
        snapshots: new Map(),
      };
      this.#guests.set(domain, guest);
    }
    return guest;
  }

  nextId(): number {
    return ++this.#lastId;
  }

  #registry(type: HostObjectType, missing: number, complete?: RegistryRules['complete']): Registry {
    return new Registry({
      root: type,
      missing,
      complete,
      announce: (name, detail) => this.emit({ type, name, detail }),
    });
  }
}
