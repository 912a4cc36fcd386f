/** Operators that split the Hosts never talk to each other's, so all they know of them is in the cluster. */
import { selects } from '../api/label-selector.js';
import type { Manifest } from '../api/manifest.js';
import type { DomainManifest } from '../resources/host/domains/record.js';
import type { HostManifest } from './connection.js';
import { type Course, stalled } from './route.js';
import { doubtOf, type Scene } from './scene.js';

export const ELSEWHERE: Course = { hosts: [], silent: true };

function selectedBy({ spec }: Manifest, hosts: readonly HostManifest[]): HostManifest[] {
  return hosts.filter(({ metadata }) => selects({ matchLabels: spec.hostSelector }, metadata.labels));
}

/** An object that several shares could speak for is spoken for by the one with its first Host by name. */
export function speaksFor(manifest: Manifest, { members, foreign }: Scene): boolean {
  if (foreign.length === 0) return true;
  const all = [...members.map((member) => member.manifest), ...foreign];
  const selected = selectedBy(manifest, all);
  const [first] = (selected.length > 0 ? selected : all).map(({ metadata }) => metadata.name).sort();
  return members.some(({ name }) => name === first);
}

export function isForeign(name: string | undefined, { foreign }: Scene): boolean {
  return foreign.some(({ metadata }) => metadata.name === name);
}

/** The Host that the object's status names, if it is one that counts. */
export function lastHostOf(key: string, { catalog, members, foreign }: Scene): string | undefined {
  const name = catalog.state?.lastHosts?.get(key);
  const hosts = [...members.map((member) => member.manifest), ...foreign];
  return hosts.some(({ metadata, spec }) => metadata.name === name && !spec.fenced) ? name : undefined;
}

/** For a Domain that no member has. Undefined if it is this share's to place. */
export function courseAmongShares(domain: DomainManifest, key: string, scene: Scene): Course | undefined {
  if (scene.foreign.length === 0) return undefined;
  const [last, { host }] = [lastHostOf(key, scene), domain.spec];
  if (last !== undefined && isForeign(last, scene)) return ELSEWHERE;
  // Dropping the Host from its status hands it to the other share.
  if (isForeign(host, scene))
    return last === undefined ? ELSEWHERE : { hosts: [], outcome: doubtOf(scene) ?? otherShare(host) };
  if (last !== undefined || scene.members.some(({ name }) => name === host)) return undefined;
  if (!speaksFor(domain, scene)) return ELSEWHERE;
  const [rival] = host === undefined ? selectedBy(domain, scene.foreign) : [];
  if (!rival) return undefined;
  const message = `it could go to Hosts of several operators, such as Host/${rival.metadata.name}. Set host, or a hostSelector that stays within one --host-selector`;
  return { hosts: [], outcome: stalled('SpansShares', message) };
}

export function otherShare(host: string | undefined): Course['outcome'] {
  return stalled(
    'OtherShare',
    `Host/${host} belongs to another operator, and a Domain moves only within one --host-selector. Label both Hosts into one share for the move`,
  );
}
