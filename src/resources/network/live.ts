import type { NetworkSpec } from '../../api/kinds/network.js';
import type { NetworkSection, NetworkUpdate } from '../../driver/driver.js';
import { flatten, isWithin, segment } from '../../xml/flatten.js';
import { pair } from '../../xml/pair.js';
import { serialize } from '../../xml/serialize.js';
import { clone, type Element, element, ensure, findAll, removeChildren } from '../../xml/tree.js';
import { dropExtraEntries } from './amend.js';
import type { StoredPlan } from './stored.js';
import { cidrOf } from './subnet.js';

/** A list that libvirt can change in a running network. */
interface Section {
  section: NetworkSection;
  /** The element that holds the entries, below the network or the `<ip>`. */
  holder: string;
  name: string;
  /** The attributes that libvirt lets no two entries share. */
  unique: string[];
}

const NETWORK_SECTIONS: Section[] = [
  { section: 'portgroup', holder: '', name: 'portgroup', unique: ['name'] },
  { section: 'dns-host', holder: 'dns', name: 'host', unique: ['ip'] },
  { section: 'dns-txt', holder: 'dns', name: 'txt', unique: ['name'] },
  { section: 'dns-srv', holder: 'dns', name: 'srv', unique: [] },
];
const SUBNET_SECTIONS: Section[] = [
  { section: 'dhcp-range', holder: 'dhcp', name: 'range', unique: [] },
  { section: 'dhcp-host', holder: 'dhcp', name: 'host', unique: ['mac', 'id', 'name', 'ip'] },
];

/** One element that holds sections, in each of the documents. */
interface Place {
  path: string;
  parentIndex?: number;
  live: Element;
  /** `live` without its extra entries; becomes what it will be after the updates. */
  after: Element;
  next: Element;
  desired: Element | undefined;
}

export interface LivePlan {
  /** Removals come first, since libvirt refuses an entry that clashes with one that is there. */
  updates: NetworkUpdate[];
  /** The live document once they have run. */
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
  const pruned = clone(live);
  dropExtraEntries(pruned, plan.desired, spec, isReservation);
  const subnet = (network: Element, cidr: string | undefined): Element | undefined =>
    findAll(network, 'ip').find((ip) => cidr !== undefined && cidrOf(ip.attributes) === cidr);

  const root: Place = { path: '', live, after: pruned, next: plan.next, desired: plan.desired };
  const subnets = findAll(live, 'ip').flatMap((ip, parentIndex): Place[] => {
    const [after, next, desired] = [pruned, plan.next, plan.desired].map((network) =>
      subnet(network, cidrOf(ip.attributes)),
    );
    return after && next
      ? [{ path: `${segment('network', ip)}/`, parentIndex, live: ip, after, next, desired }]
      : [];
  });
  const lists = [
    ...NETWORK_SECTIONS.map((section) => ({ place: root, section })),
    ...subnets.flatMap((place) => SUBNET_SECTIONS.map((section) => ({ place, section }))),
  ];
  const updates = lists.flatMap(({ place, section }) => updatesOf(place, section, plan.touchedSinceStart));
  const holders = new Set(lists.map(({ place, section }) => place.path + section.holder));
  const entries = ['metadata', ...lists.map(({ place, section }) => place.path + entryPath(section))];
  return {
    updates: ['delete', 'add'].flatMap((command) => updates.filter((update) => update.command === command)),
    after: pruned,
    isLive: (path) => holders.has(path) || entries.some((entry) => isWithin(path, entry)),
  };
}

function entryPath({ holder, name }: Section): string {
  return holder === '' ? name : `${holder}/${name}`;
}

/** The same text for the same entry, whatever the order of its attributes and its different children. */
function fingerprint(entry: Element): string {
  return JSON.stringify([...flatten(entry)].sort());
}

function updatesOf(place: Place, section: Section, touched: readonly string[]): NetworkUpdate[] {
  const at = entryPath(section);
  const parent = section.holder || 'network';
  const stored = findAll(place.next, at);
  const wanted = [...pair(parent, findAll(place.desired, at), stored, 'known').values()];
  const [inStored, inWanted] = [stored, wanted].map((entries) => new Set(entries.map(fingerprint)));
  const uniques = (entry: Element): string[] =>
    section.unique.flatMap((key) =>
      entry.attributes[key] ? `${key}=${entry.attributes[key].toLowerCase()}` : [],
    );
  const pathOf = (entry: Element): string =>
    place.path + at.slice(0, -section.name.length) + segment(parent, entry);
  const taken = new Set(wanted.flatMap((entry) => [...uniques(entry), pathOf(entry)]));

  const stays = (entry: Element): boolean => {
    if (inWanted?.has(fingerprint(entry))) return true;
    if (uniques(entry).some((key) => taken.has(key))) return false;
    if (inStored?.has(fingerprint(entry))) return true;
    return !taken.has(pathOf(entry)) && !touched.some((path) => isWithin(path, pathOf(entry)));
  };
  const kept = new Set(findAll(place.after, at).filter(stays));
  const inKept = new Set([...kept].map(fingerprint));
  const present = findAll(place.live, at);
  const inLive = new Set(present.map(fingerprint));
  const removed = present.filter(
    (entry) => !inKept.has(fingerprint(entry)) && !inWanted?.has(fingerprint(entry)),
  );
  const added = wanted.filter((entry) => !inLive.has(fingerprint(entry)));

  if (removed.length + added.length > 0) {
    const holder = ensure(place.after, section.holder);
    removeChildren(holder, (child) => child.name === section.name && !kept.has(child));
    holder.children.push(...added);
  }
  const update = (command: 'add' | 'delete', entry: Element): NetworkUpdate => ({
    command,
    section: section.section,
    ...(place.parentIndex !== undefined && { parentIndex: place.parentIndex }),
    xml: serialize(entry),
    scopes: ['live'],
  });
  // Given a DNS host's names too, libvirt would look for every record that has one of them.
  return [
    ...removed.map((entry) => update('delete', element(entry.name, entry.attributes))),
    ...added.map((entry) => update('add', entry)),
  ];
}
