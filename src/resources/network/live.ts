import type { NetworkSpec } from '../../api/kinds/network/index.js';
import type { NetworkUpdate } from '../../driver/driver.js';
import { ancestorsOf, segment } from '../../xml/flatten.js';
import { groupBy } from '../../xml/lookup.js';
import { serialize } from '../../xml/serialize.js';
import { clone, type Element, element, ensure, findAll, removeChildren } from '../../xml/tree.js';
import { cidrOf } from '../host/networks/subnet.js';
import { dropExtraEntries } from './definition/amend.js';
import {
  compareSection,
  entryPath,
  NETWORK_SECTIONS,
  type Place,
  type Section,
  SUBNET_SECTIONS,
} from './definition/section.js';
import type { StoredPlan } from './definition/stored.js';

export interface LivePlan {
  /** Removals come first, since libvirt refuses an entry that clashes with one that is there. */
  updates: NetworkUpdate[];
  /** The sections of the live document once they have run. */
  after: Element;
  /** Whether a change at this flat path reaches a running network. */
  isLive(path: string): boolean;
}

export function planLive(
  spec: NetworkSpec,
  plan: StoredPlan,
  live: Element,
  isReservation: (host: Element) => boolean,
): LivePlan {
  const after = clone(live);
  dropExtraEntries(after, plan.desired, spec, isReservation);
  const root: Place = { path: '', live, pruned: after, next: plan.next, desired: plan.desired };
  const lists = [
    ...NETWORK_SECTIONS.map((section) => ({ place: root, section })),
    ...lastingSubnets(root).flatMap((place) => SUBNET_SECTIONS.map((section) => ({ place, section }))),
  ];
  const [removals, additions]: [NetworkUpdate[], NetworkUpdate[]] = [[], []];
  for (const { place, section } of lists) {
    const { kept, removed, added } = compareSection(place, section, plan.touchedSinceStart);
    if (removed.length + added.length === 0) continue;
    // Given a DNS host's names too, libvirt would look for every record that has one of them.
    removals.push(
      ...removed.map(({ name, attributes }) => updateOf('delete', element(name, attributes), place, section)),
    );
    additions.push(...added.map((entry) => updateOf('add', entry, place, section)));
    const holder = ensure(place.pruned, section.holder);
    removeChildren(holder, ({ name }) => name === section.name);
    holder.children.push(...kept, ...added);
  }
  const holders = new Set(lists.map(({ place, section }) => place.path + section.holder));
  const entries = new Set([
    'metadata',
    ...lists.map(({ place, section }) => place.path + entryPath(section)),
  ]);
  return {
    updates: [...removals, ...additions],
    after,
    isLive: (path) => holders.has(path) || [path, ...ancestorsOf([path])].some((at) => entries.has(at)),
  };
}

/** The entries of a subnet that comes, goes or changes its size wait for the restart along with it. */
function lastingSubnets(root: Place): Place[] {
  const keyOf = ({ attributes }: Element): string | undefined => cidrOf(attributes) ?? attributes.address;
  const subnets = [root.pruned, root.next, root.desired].map((network) =>
    groupBy(findAll(network, 'ip'), keyOf),
  );
  return findAll(root.live, 'ip').flatMap((live, parentIndex): Place[] => {
    const [pruned, next, desired] = subnets.map((byKey) => byKey.get(keyOf(live))?.[0]);
    return pruned && next
      ? [{ path: `${segment('network', live)}/`, parentIndex, live, pruned, next, desired }]
      : [];
  });
}

function updateOf(
  command: 'add' | 'delete',
  entry: Element,
  { parentIndex }: Place,
  { section }: Section,
): NetworkUpdate {
  return { command, section, parentIndex, xml: serialize(entry), scopes: ['live'] };
}
