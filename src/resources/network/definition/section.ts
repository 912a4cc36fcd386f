import type { NetworkSection } from '../../../driver/driver.js';
import { ancestorsOf, flatten, segment } from '../../../xml/flatten.js';
import { oncePer } from '../../../xml/lookup.js';
import { pair } from '../../../xml/pair.js';
import { type Element, findAll } from '../../../xml/tree.js';

/** A list that libvirt can change in a running network. */
export interface Section {
  section: NetworkSection;
  /** The element that holds the entries, below the network or the `<ip>`. */
  holder: string;
  name: string;
  /** The attributes that libvirt lets no two entries share. */
  unique: string[];
}

export const NETWORK_SECTIONS: readonly Section[] = [
  { section: 'portgroup', holder: '', name: 'portgroup', unique: ['name'] },
  { section: 'dns-host', holder: 'dns', name: 'host', unique: ['ip'] },
  { section: 'dns-txt', holder: 'dns', name: 'txt', unique: ['name'] },
  { section: 'dns-srv', holder: 'dns', name: 'srv', unique: [] },
];
export const SUBNET_SECTIONS: readonly Section[] = [
  { section: 'dhcp-range', holder: 'dhcp', name: 'range', unique: [] },
  { section: 'dhcp-host', holder: 'dhcp', name: 'host', unique: ['mac', 'id', 'name', 'ip'] },
];

/** The network, or one `<ip>` of it, in each of the documents. */
export interface Place {
  /** Its flat path, with a `/` after it unless it is empty. */
  path: string;
  parentIndex?: number;
  live: Element;
  /** A copy of `live` without the extra entries of the lists that the manifest names. */
  pruned: Element;
  next: Element;
  desired: Element | undefined;
}

export function entryPath({ holder, name }: Section): string {
  return holder === '' ? name : `${holder}/${name}`;
}

/** The same text for the same entry, whatever the order of its attributes and its different children. */
function fingerprint(entry: Element): string {
  return JSON.stringify([...flatten(entry)].sort());
}

const withAncestors = oncePer((paths: readonly string[]) => new Set([...paths, ...ancestorsOf(paths)]));

function among(entries: readonly Element[]): (entry: Element) => boolean {
  const fingerprints = new Set(entries.map(fingerprint));
  return (entry) => fingerprints.has(fingerprint(entry));
}

/**
 * What to do to a section of the running network. An entry that the manifest never spoke of stays, unless it
 * is in the way. `touched` has the flat paths that virtloop has changed since the network was started.
 */
export function compareSection(
  place: Place,
  section: Section,
  touched: readonly string[],
): { kept: Element[]; removed: Element[]; added: Element[] } {
  const at = entryPath(section);
  const parent = section.holder || 'network';
  const pathOf = (entry: Element): string =>
    place.path + entryPath({ ...section, name: segment(parent, entry) });
  const uniquesOf = ({ attributes }: Element): string[] =>
    section.unique.flatMap((key) => (attributes[key] ? `${key}=${attributes[key].toLowerCase()}` : []));

  const [stored, present] = [findAll(place.next, at), findAll(place.live, at)];
  // As they are stored, which is in libvirt's spelling.
  const wanted = [...pair(parent, findAll(place.desired, at), stored, 'known').values()];
  const [isWanted, isStored, isPresent] = [among(wanted), among(stored), among(present)];
  const taken = new Set(wanted.flatMap((entry) => [...uniquesOf(entry), pathOf(entry)]));

  const others = findAll(place.pruned, at).filter((entry) => {
    if (isWanted(entry) || uniquesOf(entry).some((key) => taken.has(key))) return false;
    const path = pathOf(entry);
    return isStored(entry) || !(taken.has(path) || withAncestors(touched).has(path));
  });
  const stays = among([...wanted, ...others]);
  return {
    kept: present.filter(stays),
    removed: present.filter((entry) => !stays(entry)),
    added: wanted.filter((entry) => !isPresent(entry)),
  };
}
