/** Which volumes each host has, kept on the others, so that a fence does not make one pass for new. */
import { idOf, keyOf, type Manifest } from '../../api/manifest.js';
import { sameRecord } from '../../resources/shared/records/record.js';
import type { FleetView, HostState } from './state.js';

/** Stands for every volume of a host whose list nobody has, until the manifests can say which those may be. */
const UNLISTED = '*';

/** The serial of each volume, by key. */
type Serials = Record<string, string>;

/** A volume that a host had when it was fenced. */
export interface Loss {
  volume: string;
  host: string;
  /** Missing where the host may never have had it. */
  serial?: string | undefined;
}

/** By the volume's key, and then by Host. */
export type Losses = ReadonlyMap<string, ReadonlyMap<string, Loss>>;

/** The membership record's fields for this. A record that an earlier virtloop wrote has neither. */
export interface VolumeLists {
  /** By Host. */
  volumes?: Record<string, Serials>;
  lost?: Loss[];
}

export class LostVolumes {
  /** Until then the lists are not worth a write of their own, so an upgrade changes no converged host. */
  hasChanged = false;
  readonly #lists = new Map<string, Serials>();
  /** The Hosts whose lists this process has read for itself, which no stored copy adds to. */
  readonly #seen = new Set<string>();
  readonly #lost = new Map<string, Map<string, Loss>>();
  /** The Hosts that had domains, by any copy of the membership record. Undefined if no copy was found. */
  #occupied: Set<string> | undefined;
  /** The Hosts whose lists have been turned into losses, and that have not been seen since. */
  readonly #struckOff = new Set<string>();

  merge({ volumes = {}, lost = [] }: VolumeLists, occupied: readonly string[]): void {
    this.#occupied = new Set([...(this.#occupied ?? []), ...occupied]);
    for (const [host, serials] of Object.entries(volumes))
      if (!this.#seen.has(host)) this.#lists.set(host, { ...this.#lists.get(host), ...serials });
    for (const loss of lost) this.#add(loss);
  }

  review(view: FleetView, discredited: ReadonlySet<string>): void {
    for (const host of view.hosts) if (host.up && !host.fenced) this.#observe(host);
    // A host that is yet to answer may have a longer list.
    if (view.hosts.some(({ pending }) => pending)) return;
    this.#strikeOffFenced(view, discredited);
    this.#spellOut(view);
    this.#forgetRecovered(view);
  }

  /** A copy, which later reviews leave as it is. */
  losses(): Losses {
    return new Map([...this.#lost].map(([volume, byHost]) => [volume, new Map(byHost)]));
  }

  /** Undefined while there is nothing to remember. */
  lists(): Required<VolumeLists> | undefined {
    const lists = sorted(this.#lists);
    const lost = sorted(this.#lost).flatMap(([, losses]) => sorted(losses).map(([, loss]) => loss));
    if (lost.length === 0 && lists.every(([, serials]) => Object.keys(serials).length === 0))
      return undefined;
    return { volumes: Object.fromEntries(lists), lost };
  }

  #add(loss: Loss): void {
    const losses = this.#lost.get(loss.volume) ?? new Map<string, Loss>();
    if (losses.get(loss.host)?.serial === undefined) losses.set(loss.host, loss);
    this.#lost.set(loss.volume, losses);
    this.hasChanged = true;
  }

  #observe({ name, contents }: HostState): void {
    const serials = Object.fromEntries(sorted(contents?.serials ?? new Map<string, string>()));
    if (this.#seen.has(name) && !sameRecord(this.#lists.get(name), serials)) this.hasChanged = true;
    this.#seen.add(name);
    this.#struckOff.delete(name);
    this.#lists.set(name, serials);
    this.#lost.get(UNLISTED)?.delete(name);
  }

  /** Taking a fenced Host's manifest away does not bring its volumes back. */
  #strikeOffFenced({ hosts, desired }: FleetView, discredited: ReadonlySet<string>): void {
    for (const { name, fenced } of hosts) if (fenced) this.#strikeOff(name);
    for (const host of this.#lists.keys()) {
      if (hosts.some(({ name }) => name === host) || desired.invalidHosts.includes(host)) continue;
      if (discredited.has(host)) this.#strikeOff(host);
      this.#lists.delete(host);
    }
  }

  #strikeOff(host: string): void {
    const serials = this.#lists.get(host);
    for (const [volume, serial] of Object.entries(serials ?? {})) this.#add({ volume, host, serial });
    const mayHaveSome = !serials && !this.#struckOff.has(host) && (this.#occupied?.has(host) ?? true);
    if (mayHaveSome) this.#add({ volume: UNLISTED, host });
    this.#struckOff.add(host);
    this.#lists.delete(host);
  }

  /** Once the manifests are whole, so that a volume which is written later is not suspected. */
  #spellOut(view: FleetView): void {
    const { desired, hosts } = view;
    if (!this.#lost.has(UNLISTED) || !desired.isComplete || hosts.some(({ unseen }) => unseen)) return;
    for (const manifest of desired.colocation.volumes)
      for (const loss of lossesOf(manifest, this.#lost, view)) this.#add(loss);
    this.#lost.delete(UNLISTED);
  }

  #forgetRecovered(view: FleetView): void {
    for (const [volume, losses] of this.#lost) {
      for (const loss of losses.values()) if (isMadeGood(loss, view)) losses.delete(loss.host);
      if (losses.size === 0) this.#lost.delete(volume);
    }
  }
}

/** Those of one volume. Its stored status is all that tells of a Host in another shard. */
export function lossesOf(manifest: Manifest, lost: Losses, view: FleetView): Loss[] {
  const { desired, otherShards } = view;
  if (desired.colocation.isBase(manifest)) return [];
  const volume = keyOf(idOf(manifest));
  const known = lost.get(volume);
  if (known) return [...known.values()];
  const last = desired.statusHostOf(volume);
  const hosts = [
    ...(lost.get(UNLISTED)?.keys() ?? []),
    ...otherShards.flatMap(({ metadata: { name }, spec }) => (spec.fenced && name === last ? name : [])),
  ];
  return hosts.length === 0 || isAnywhere(volume, view) ? [] : hosts.map((host) => ({ volume, host }));
}

function sorted<T>(map: ReadonlyMap<string, T>): Array<[string, T]> {
  return [...map].sort(([a], [b]) => (a < b ? -1 : 1));
}

function isAnywhere(volume: string, { hosts }: FleetView): boolean {
  return hosts.some(({ fenced, contents }) => !fenced && contents?.serials.has(volume));
}

/** A copy that was made from the same manifest is not the volume, unless its workload has been running on it. */
function isMadeGood({ volume, serial }: Loss, { hosts, desired }: FleetView): boolean {
  const writers = desired.colocation.writerKeysOf(volume);
  return hosts.some(({ fenced, up, contents }) => {
    const there = up && !fenced ? contents?.serials.get(volume) : undefined;
    if (there === undefined) return false;
    if (there === serial || writers.some((writer) => contents?.owned.has(writer))) return true;
    return desired.objects.has(volume) && writers.length === 0 && contents?.records.has(volume) === true;
  });
}
