import type { HostSpec } from '../../api/kinds/host.js';
import { idOf, keyOf, libvirtNameOf, type Manifest } from '../../api/manifest.js';
import type { MoveHost } from '../../controller/contract.js';
import type { HostEngine } from '../../controller/controller.js';
import type { HostManifest } from '../desired/host-manifest.js';
import type { FleetOptions } from '../options.js';
import { connectionKey } from './connect.js';
import { Connection, type ConnectionHooks } from './connection.js';
import type { HostContents, HostState } from './state.js';

/**
 * One Host that this process drives. A new URI or key makes a new member, of which nothing is known.
 * The fields that `HostState` has too are explained there.
 */
export class Member {
  readonly name: string;
  readonly connection: Connection;
  /** It holds secrets. */
  readonly connectionKey: string;
  leaving = false;
  twin: string | undefined;
  /** From when it first answers, unless it is fenced or has a twin. */
  controller: HostEngine | undefined;
  /** For each workload that may be arriving: the count of whole readings that will show whether it did. */
  readonly #expected = new Map<string, number>();

  constructor(
    public manifest: HostManifest,
    options: FleetOptions,
    hooks: ConnectionHooks,
  ) {
    this.name = manifest.metadata.name;
    this.connectionKey = connectionKey(manifest);
    this.connection = new Connection(manifest, options, hooks);
  }

  get spec(): HostSpec {
    return this.manifest.spec;
  }

  get contents(): HostContents | undefined {
    return this.connection.cache?.contents;
  }

  get fenced(): boolean {
    return this.spec.fenced === true;
  }

  get up(): boolean {
    return this.contents !== undefined && !this.connection.fault && !this.twin;
  }

  get pending(): boolean {
    return !this.contents && !this.connection.fault;
  }

  get unseen(): boolean {
    return !this.contents && !this.fenced;
  }

  /** Only for a member that is up. */
  get endpoint(): MoveHost {
    return { name: this.name, spec: this.spec, driver: this.connection.driver as MoveHost['driver'] };
  }

  state(): HostState {
    const { name, manifest, spec, leaving, fenced, twin, up, pending, unseen, contents } = this;
    const { lagging, machine, readings } = this.connection;
    const expected = new Set([...this.#expected].flatMap(([key, until]) => (readings < until ? key : [])));
    return {
      name,
      manifest,
      spec,
      leaving,
      fenced,
      twin,
      up,
      pending,
      unseen,
      lagging,
      contents,
      machine,
      expected,
    };
  }

  /** Runs work that may bring a workload here. It counts as here until the host has said whether it is. */
  async expect<T>(workload: Manifest, work: () => Promise<T>): Promise<T> {
    const key = keyOf(idOf(workload));
    const { connection } = this;
    this.#expected.set(key, Number.POSITIVE_INFINITY);
    try {
      return await work();
    } finally {
      connection.cache?.touch('domain', libvirtNameOf(workload));
      await connection.refresh();
      if (connection.fault) this.#expected.set(key, connection.readings + 1);
      else this.#expected.delete(key);
    }
  }
}
