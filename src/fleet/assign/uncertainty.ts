/** Why an object that no host is known to have may exist all the same, and so must not be made. */
import { NOT_SEEN, type Outcome, unreachable } from '../../controller/status/outcome.js';
import { type HostState, hostNamed, unfenced } from '../hosts/state.js';
import type { Snapshot } from './snapshot.js';

/** What holds for every object. */
export function uncertaintyOf({ hosts, desired, membership }: Snapshot): Outcome | undefined {
  const unseen = hosts.filter((host) => host.unseen && !host.pending);
  const [invalid] = desired.invalidHosts;
  const [missing] = membership.missing;
  if (unseen.length > 0) return mayHaveIt(unseen);
  if (invalid !== undefined)
    return unreachable(`Host/${invalid} may have it, and its manifest is invalid or not yet accepted`);
  if (missing !== undefined) {
    const message = `the machine that was Host/${missing} had Domains and may have this one, and no Host leads to it now. Put that Host back and drain it, or put it back with fenced: true`;
    return { ...unreachable(message), reason: 'HostMissing' };
  }
  return hosts.some(({ pending }) => pending) ? NOT_SEEN : undefined;
}

/** A workload that has vanished from a host may have been moved to one whose last word is older than that. */
export function uncertaintyAbout(key: string, snapshot: Snapshot): Outcome | undefined {
  const last = hostNamed(snapshot, snapshot.membership.lastSeenOn.get(key));
  const hasVanished = last?.up && !last.fenced && !last.contents?.owned.has(key);
  const silent = hasVanished ? unfenced(snapshot).filter(({ up, lagging }) => !up || lagging) : [];
  return uncertaintyOf(snapshot) ?? (silent.length > 0 ? mayHaveIt(silent) : undefined);
}

export function mayHaveIt(hosts: readonly HostState[]): Outcome {
  return unreachable(
    `${hosts.map(({ name }) => `Host/${name}`).join(', ')} cannot be reached and may have it, so it is started nowhere. If that machine is off for good, set fenced: true on its Host`,
  );
}
