import { selects } from '../api/label-selector.js';
import type { Manifest } from '../api/manifest.js';
import { createController, type HostEngine } from '../controller/controller.js';
import type { EngineEvent } from '../controller/engine.js';
import type { SourceState } from '../controller/source.js';
import type { Catalog } from '../controller/state/catalog.js';
import { connectionKey, type HostManifest } from './connection.js';
import { gatedKinds } from './gate.js';
import type { Layout } from './layout.js';
import { isSameMachine } from './machine.js';
import { Member } from './member.js';
import type { FleetOptions } from './options.js';
import type { Route } from './route.js';
import type { Scene } from './scene.js';

export interface CrewHooks {
  scene(): Scene;
  changed(): void;
  heard(member: Member, event: EngineEvent): void;
}

/** The members, and the controller of each. */
export class Crew {
  members: Member[] = [];
  foreign: HostManifest[] = [];
  readonly #given = new WeakMap<HostEngine, { source: SourceState; state: SourceState }>();
  readonly #closing = new Set<Promise<unknown>>();

  constructor(
    private readonly options: FleetOptions,
    private readonly hooks: CrewHooks,
  ) {}

  /** Makes the members those that the manifests name. */
  muster(catalog: Catalog): void {
    const before = new Map(this.members.map((member) => [member.name, member]));
    const { share = {} } = this.options;
    this.members = [];
    this.foreign = [];
    for (const { manifest: listed, role } of catalog.listings.values()) {
      if (listed.kind !== 'Host') continue;
      const manifest = listed as HostManifest;
      if (selects(share, manifest.metadata.labels)) {
        const member = this.#memberFor(manifest, before.get(manifest.metadata.name), catalog);
        member.leaving = role === 'deleting';
        this.members.push(member);
      } else this.foreign.push(manifest);
    }
    this.members.sort((a, b) => (a.name < b.name ? -1 : 1));
    for (const member of before.values()) if (!this.members.includes(member)) this.#dismiss(member);
  }

  /** Gives a controller to each member that may have one, and takes it from the others. */
  review(): void {
    for (const member of this.members) {
      // A fenced name for a machine that is in use must not have that machine's guests taken for stale.
      const rivals = this.members.filter((other) => other !== member && (member.fenced || !other.fenced));
      member.twin = rivals.find(({ link }) => isSameMachine(link.machine, member.link.machine))?.name;
      if (member.twin || member.fenced) this.#stopController(member);
      else if (member.up) member.controller ??= this.#newController(member);
    }
  }

  /** Tells each controller what is its to do. `isDone` says that a host has finished a removal. */
  dispatch(layout: Layout, source: SourceState, isDone: (route: Route, member: Member) => boolean): void {
    const lists = new Map(this.members.map((member) => [member, { wanted: [], deleting: [] } as Lists]));
    for (const route of layout.routes.values()) {
      const { hosts, manifest, role } = route;
      if (role === 'doubtful') continue;
      for (const member of hosts)
        if (role === 'wanted' || !isDone(route, member)) lists.get(member)?.[role].push(manifest);
    }
    for (const [{ controller, manifest }, { wanted, deleting }] of lists) {
      if (!controller) continue;
      // With its Host among them, a host that is given nothing does not take the source for empty.
      const manifests = layout.routes.size > 0 ? [manifest, ...wanted] : wanted;
      const state = { ...source, manifests, deleting, withheld: layout.withheld };
      const last = this.#given.get(controller);
      if (last?.source === source && isSameWork(last.state, state)) continue;
      this.#given.set(controller, { source, state });
      controller.update(state);
    }
  }

  async close(): Promise<void> {
    for (const member of this.members) this.#dismiss(member);
    await Promise.all(this.#closing);
  }

  #memberFor(manifest: HostManifest, known: Member | undefined, catalog: Catalog): Member {
    // Half a URI is a URI too, and half a file may have lost its `fenced`.
    const isAbridged =
      known?.connection !== connectionKey(manifest) || (known.fenced && !manifest.spec.fenced);
    if (known && isAbridged && !catalog.state?.still) return known;
    if (known?.connection !== connectionKey(manifest))
      return new Member(manifest, this.options, this.hooks.changed);
    known.manifest = manifest;
    return known;
  }

  #newController(member: Member): HostEngine {
    const kinds = gatedKinds(this.options.kinds, member, this.hooks.scene);
    const controller = createController({ ...this.options, kinds, driver: member.end.driver });
    controller.subscribe((event) => this.hooks.heard(member, event));
    return controller;
  }

  #stopController(member: Member): Promise<void> | undefined {
    const stopping = member.controller?.stop();
    member.controller = undefined;
    if (stopping) this.#track(stopping);
    return stopping;
  }

  #dismiss(member: Member): void {
    this.#track(Promise.resolve(this.#stopController(member)).then(() => member.link.close()));
  }

  #track(work: Promise<unknown>): void {
    this.#closing.add(work);
    void work.finally(() => this.#closing.delete(work));
  }
}

type Lists = Record<'wanted' | 'deleting', Manifest[]>;

function isSameWork(a: SourceState, b: SourceState): boolean {
  const same = (one: readonly Manifest[] = [], other: readonly Manifest[] = []): boolean =>
    one.length === other.length && one.every((manifest, index) => manifest === other[index]);
  return (
    same(a.manifests, b.manifests) && same(a.deleting, b.deleting) && a.withheld?.size === b.withheld?.size
  );
}
