/**
 * Hands an assignment to the hosts' controllers. gate.ts checks it again at the last moment before a controller
 * acts on it, and removals.ts follows each deletion until every host has done its part.
 */
import type { Manifest } from '../../api/manifest.js';
import type { HostEngine } from '../../controller/controller.js';
import type { ScopedState, SourceState } from '../../controller/source.js';
import type { Assignment } from '../assign/assignment.js';
import type { Member } from '../hosts/member.js';
import type { Removals } from './removals.js';

export class Dispatcher {
  /** What each controller was last given, and from which reading. It is not told the same twice. */
  readonly #given = new WeakMap<HostEngine, { source: SourceState; state: ScopedState }>();

  constructor(private readonly removals: Removals) {}

  /** To each controller, its part looks like a source of its own. */
  dispatch(assignment: Assignment, source: SourceState, members: readonly Member[]): void {
    const { outOfScope, wanted, deleting } = split(assignment);
    // A controller's answer to its update may finish a removal, so all parts are cut before any is given.
    const parts = members.map((member): [Member, ScopedState] => {
      // With its Host among them, a host that is given nothing does not take the source for empty.
      const manifests =
        assignment.objects.size > 0 ? [member.manifest, ...(wanted.get(member.name) ?? [])] : [];
      const due = (deleting.get(member.name) ?? []).filter((one) => !this.removals.isDoneOn(one, member));
      return [member, { ...source, manifests, deleting: due, outOfScope }];
    });
    for (const [{ controller }, state] of parts) {
      if (!controller) continue;
      const last = this.#given.get(controller);
      if (last?.source === source && isSameWork(last.state, state)) continue;
      this.#given.set(controller, { source, state });
      controller.update(state);
    }
  }
}

interface Split {
  /** By Host. */
  wanted: Map<string, Manifest[]>;
  deleting: Map<string, Manifest[]>;
  /** By key, what no controller may prune, though it was not given it. */
  outOfScope: Map<string, Manifest>;
}

function split({ objects }: Assignment): Split {
  const parts: Split = { wanted: new Map(), deleting: new Map(), outOfScope: new Map() };
  for (const [key, { manifest, role, hosts, spread }] of objects) {
    if (role === 'unreadable') continue;
    if (!spread) parts.outOfScope.set(key, manifest);
    for (const host of hosts) {
      const manifests = parts[role].get(host) ?? [];
      manifests.push(manifest);
      parts[role].set(host, manifests);
    }
  }
  return parts;
}

function isSameWork(a: ScopedState, b: ScopedState): boolean {
  const same = (one: readonly Manifest[] = [], other: readonly Manifest[] = []): boolean =>
    one.length === other.length && one.every((manifest, index) => manifest === other[index]);
  return (
    same(a.manifests, b.manifests) &&
    same(a.deleting, b.deleting) &&
    a.outOfScope?.size === b.outOfScope?.size
  );
}
