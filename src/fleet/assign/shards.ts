/**
 * A shard is the Hosts that one operator drives. Operators never talk to each other's hosts, so all that one knows
 * of another shard is what the stored statuses say.
 */
import { selects } from '../../api/label-selector.js';
import type { Manifest } from '../../api/manifest.js';
import { type Outcome, stalled } from '../../controller/status/outcome.js';
import type { HostManifest } from '../desired/host-manifest.js';
import { hostNamed } from '../hosts/state.js';
import type { Binding, Keyed } from './assignment.js';
import type { Snapshot } from './snapshot.js';
import { uncertaintyOf } from './uncertainty.js';

export const IN_OTHER_SHARD: Binding = { hosts: [], silent: true };

function selectedBy({ spec }: Manifest, hosts: readonly HostManifest[]): HostManifest[] {
  return hosts.filter(({ metadata }) => selects({ matchLabels: spec.hostSelector }, metadata.labels));
}

function allHosts({ hosts, otherShards }: Snapshot): HostManifest[] {
  return [...hosts.map(({ manifest }) => manifest), ...otherShards];
}

/** An object that several shards could speak for is spoken for by the one with its first Host by name. */
export function speaksFor(manifest: Manifest, snapshot: Snapshot): boolean {
  if (snapshot.otherShards.length === 0) return true;
  const all = allHosts(snapshot);
  const selected = selectedBy(manifest, all);
  const [first] = (selected.length > 0 ? selected : all).map(({ metadata }) => metadata.name).sort();
  return hostNamed(snapshot, first) !== undefined;
}

export function isInOtherShard(name: string | undefined, { otherShards }: Snapshot): boolean {
  return otherShards.some(({ metadata }) => metadata.name === name);
}

/** The Host that the object's stored status names, if that has a manifest and is not fenced. */
export function lastHostOf(key: string, snapshot: Snapshot): string | undefined {
  const name = snapshot.desired.statusHostOf(key);
  if (name === undefined) return undefined;
  return allHosts(snapshot).some(({ metadata, spec }) => metadata.name === name && !spec.fenced)
    ? name
    : undefined;
}

/** For a workload that no Host of this shard has. Undefined if it is this shard's to place. */
export function bindAmongShards({ key, manifest }: Keyed, snapshot: Snapshot): Binding | undefined {
  if (snapshot.otherShards.length === 0) return undefined;
  const [last, named] = [lastHostOf(key, snapshot), snapshot.desired.workload.hostOf(manifest)];
  if (isInOtherShard(last, snapshot)) return IN_OTHER_SHARD;
  // Dropping the Host from its status hands it to the other shard.
  if (isInOtherShard(named, snapshot)) {
    if (last === undefined) return IN_OTHER_SHARD;
    return { hosts: [], outcome: uncertaintyOf(snapshot) ?? cannotLeaveShard(named) };
  }
  if (last !== undefined || hostNamed(snapshot, named)) return undefined;
  if (!speaksFor(manifest, snapshot)) return IN_OTHER_SHARD;
  const [rival] = named === undefined ? selectedBy(manifest, snapshot.otherShards) : [];
  if (!rival) return undefined;
  const message = `it could go to Hosts of several operators, such as Host/${rival.metadata.name}. Set host, or a hostSelector that stays within one --host-selector`;
  return { hosts: [], outcome: stalled('SpansShares', message) };
}

export function cannotLeaveShard(host: string | undefined): Outcome {
  return stalled(
    'OtherShare',
    `Host/${host} belongs to another operator, and a Domain moves only within one --host-selector. Label both Hosts into one share for the move`,
  );
}
