/** Which Volumes each host has, kept on the others, so that a fence does not make one pass for new. */
import type { VolumeSpec } from '../api/kinds/volume.js';
import { idOf, keyOf, type Manifest } from '../api/manifest.js';
import type { Obstacle } from '../controller/contract.js';
import { digestOf } from '../resources/shared/records/ownership.js';
import { sameRecord } from '../resources/shared/records/record.js';
import type { Member } from './member.js';
import type { Scene } from './scene.js';

/** Stands for every Volume of a host whose list nobody has, until the manifests can say which those may be. */
const UNLISTED = '*';

/** The serial of each Volume, by key. */
type Serials = Record<string, string>;

/** A Volume that a host had when it was fenced. */
export interface Loss {
  volume: string;
  host: string;
  /** Missing where the host may never have had it. */
  serial?: string | undefined;
}

/** The ledger's fields for this. A ledger that an earlier virtloop wrote has neither. */
export interface VolumeLists {
  /** By Host. */
  volumes?: Record<string, Serials>;
  lost?: Loss[];
}

export class LostVolumes {
  /** Until then the lists are not worth a write of their own, so an upgrade changes no converged host. */
  hasChanged = false;
  readonly #lists = new Map<string, Serials>();
  readonly #seen = new Set<string>();
  /** By the Volume's key, and then by Host. */
  readonly #lost = new Map<string, Map<string, Loss>>();
  /** The Hosts that had Domains, by any copy of the ledger. Undefined if no copy was found. */
  #occupied: Set<string> | undefined;
  readonly #struckOff = new Set<string>();

  merge({ volumes = {}, lost = [] }: VolumeLists, occupied: readonly string[]): void {
    this.#occupied = new Set([...(this.#occupied ?? []), ...occupied]);
    for (const [host, serials] of Object.entries(volumes))
      if (!this.#seen.has(host)) this.#lists.set(host, { ...this.#lists.get(host), ...serials });
    for (const loss of lost) this.#add(loss);
  }

  review(scene: Scene): void {
    const { members, unreadable, ledger } = scene;
    for (const member of members) if (member.up && !member.fenced) this.#observe(member);
    // A host that is yet to answer may have a longer list.
    if (members.some(({ pending }) => pending)) return;
    for (const { name, fenced } of members) if (fenced) this.#strikeOff(name);
    for (const host of this.#lists.keys()) {
      if (members.some(({ name }) => name === host) || unreadable.includes(host)) continue;
      if (ledger.discredited.has(host)) this.#strikeOff(host);
      this.#lists.delete(host);
    }
    this.#spellOut(scene);
    for (const [volume, losses] of this.#lost) {
      for (const loss of losses.values()) if (isMadeGood(loss, scene)) losses.delete(loss.host);
      if (losses.size === 0) this.#lost.delete(volume);
    }
  }

  /** Undefined while there is nothing to remember. */
  lists(): Required<VolumeLists> | undefined {
    const lists = sorted(this.#lists);
    const lost = sorted(this.#lost).flatMap(([, losses]) => sorted(losses).map(([, loss]) => loss));
    if (lost.length === 0 && lists.every(([, serials]) => Object.keys(serials).length === 0))
      return undefined;
    return { volumes: Object.fromEntries(lists), lost };
  }

  /** Those of a Volume. Its status is all that tells of a Host in another operator's share. */
  of(manifest: Manifest, scene: Scene): Loss[] {
    if (scene.ties.isBase(manifest)) return [];
    const volume = keyOf(idOf(manifest));
    const known = this.#lost.get(volume);
    if (known) return [...known.values()];
    const last = scene.catalog.state?.lastHosts?.get(volume);
    const hosts = [
      ...(this.#lost.get(UNLISTED)?.keys() ?? []),
      ...scene.foreign.flatMap(({ metadata: { name }, spec }) => (spec.fenced && name === last ? name : [])),
    ];
    return hosts.length === 0 || isAnywhere(volume, scene) ? [] : hosts.map((host) => ({ volume, host }));
  }

  #add(loss: Loss): void {
    const losses = this.#lost.get(loss.volume) ?? new Map<string, Loss>();
    if (losses.get(loss.host)?.serial === undefined) losses.set(loss.host, loss);
    this.#lost.set(loss.volume, losses);
    this.hasChanged = true;
  }

  #observe({ name, link }: Member): void {
    const serials = Object.fromEntries(sorted(link.census?.volumes ?? new Map<string, string>()));
    if (this.#seen.has(name) && !sameRecord(this.#lists.get(name), serials)) this.hasChanged = true;
    this.#seen.add(name);
    this.#struckOff.delete(name);
    this.#lists.set(name, serials);
    this.#lost.get(UNLISTED)?.delete(name);
  }

  #strikeOff(host: string): void {
    const serials = this.#lists.get(host);
    for (const [volume, serial] of Object.entries(serials ?? {})) this.#add({ volume, host, serial });
    const mayHaveSome = !serials && !this.#struckOff.has(host) && (this.#occupied?.has(host) ?? true);
    if (mayHaveSome) this.#add({ volume: UNLISTED, host });
    this.#struckOff.add(host);
    this.#lists.delete(host);
  }

  /** Once the manifests are whole, so that a Volume which is written later is not suspected. */
  #spellOut(scene: Scene): void {
    const { catalog, members } = scene;
    const isWhole = catalog.trusted || catalog.state?.itemized === true;
    if (!this.#lost.has(UNLISTED) || !isWhole || members.some(({ unseen }) => unseen)) return;
    for (const manifest of catalog.manifestsOf('Volume'))
      for (const loss of this.of(manifest, scene)) this.#add(loss);
    this.#lost.delete(UNLISTED);
  }
}

/** Why a Volume is not to be made, or stood in for by another copy. `isNew`: the host has nothing to adopt. */
export function lossObstacle(manifest: Manifest, isNew: boolean, scene: Scene): Obstacle | undefined {
  const { acceptLoss, adopt } = manifest.spec as VolumeSpec;
  const losses = scene.ledger.volumes.of(manifest, scene);
  const loss = losses.find(({ serial }) => serial !== undefined) ?? losses[0];
  if (!loss || (adopt && !isNew) || losses.some((one) => tokenOf(one) === acceptLoss)) return undefined;
  return {
    reason: 'VolumeLost',
    message: `it ${loss.serial ? 'was' : 'may have been'} on Host/${loss.host} when that was fenced, so it is not made again without its data. Bring that machine back and take fenced off; or put the image into this host's pool, from a backup or shared storage, and set adopt: true; or accept the loss and have it made anew by setting acceptLoss: ${tokenOf(loss)}`,
  };
}

function tokenOf({ volume, host, serial }: Loss): string {
  return serial ?? `loss-${digestOf(volume, host).toString('hex', 0, 4)}`;
}

function sorted<T>(map: ReadonlyMap<string, T>): Array<[string, T]> {
  return [...map].sort(([a], [b]) => (a < b ? -1 : 1));
}

function isAnywhere(volume: string, { members }: Scene): boolean {
  return members.some(({ fenced, link }) => !fenced && link.census?.volumes.has(volume));
}

/** A copy that was made from the same manifest is not the Volume, unless its Domain has been running on it. */
function isMadeGood({ volume, serial }: Loss, { members, ties, catalog }: Scene): boolean {
  const manifest = catalog.listings.get(volume)?.manifest;
  const writers = ties.writersOf(volume).map((writer) => keyOf(idOf(writer)));
  return members.some(({ fenced, up, link: { census } }) => {
    const there = up && !fenced ? census?.volumes.get(volume) : undefined;
    if (there === undefined) return false;
    if (there === serial || writers.some((writer) => census?.owned.has(writer))) return true;
    return manifest !== undefined && writers.length === 0 && census?.records.has(volume) === true;
  });
}
