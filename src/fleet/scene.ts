import type { Catalog } from '../controller/state/catalog.js';
import { NOT_SEEN, type Outcome } from '../controller/status/outcome.js';
import type { HostManifest } from './connection.js';
import type { Ledger } from './ledger.js';
import type { Member } from './member.js';
import { unreachable } from './route.js';
import type { Ties } from './ties.js';

/** All that decides where things go. */
export interface Scene {
  catalog: Catalog;
  ties: Ties;
  ledger: Ledger;
  /** In the order of their names. */
  members: readonly Member[];
  /** The Hosts of other shares. */
  foreign: readonly HostManifest[];
  /** The names of the Hosts whose manifests have never been valid. */
  unreadable: readonly string[];
  /** By key, the name of the Host on which this process last saw a Domain. */
  sightings: ReadonlyMap<string, string>;
  /** Whether what is left of a Domain's move is known to need no work until some host returns. */
  isRecovered(key: string): boolean;
}

/** Why a Domain that no known host has may exist all the same. */
export function doubtOf({ members, unreadable, ledger }: Scene): Outcome | undefined {
  const unseen = members.filter((member) => member.unseen && !member.pending).map(({ name }) => name);
  const [missing] = ledger.missing;
  if (unseen.length > 0) return mayHaveIt(unseen);
  if (unreadable.length > 0)
    return unreachable(`Host/${unreadable[0]} may have it, and its manifest is invalid or not yet accepted`);
  if (missing !== undefined) {
    return {
      ...unreachable(
        `the machine that was Host/${missing} had Domains and may have this one, and no Host leads to it now. Put that Host back and drain it, or put it back with fenced: true`,
      ),
      reason: 'HostMissing',
    };
  }
  return members.some(({ pending }) => pending) ? NOT_SEEN : undefined;
}

/** A Domain that has vanished from a host may have been moved to one whose last word is older than that. */
export function doubtAbout(key: string, scene: Scene): Outcome | undefined {
  const usable = scene.members.filter(({ fenced }) => !fenced);
  const last = usable.find(({ name }) => name === scene.sightings.get(key));
  const hasVanished = last?.up && !last.link.census?.owned.has(key);
  const silent = hasVanished ? usable.filter(({ up, link }) => !up || link.lagging) : [];
  return doubtOf(scene) ?? (silent.length > 0 ? mayHaveIt(silent.map(({ name }) => name)) : undefined);
}

export function mayHaveIt(names: readonly string[]): Outcome {
  return unreachable(
    `${names.map((name) => `Host/${name}`).join(', ')} cannot be reached and may have it, so it is started nowhere. If that machine is off for good, set fenced: true on its Host`,
  );
}

/** Half a file may lack a `host`, or the manifest of a disk that must come along. */
export function isSettled({ catalog }: Scene): boolean {
  return catalog.trusted || catalog.state?.itemized === true;
}
