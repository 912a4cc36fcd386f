/** A workload goes where its data is. Anywhere else it would get a blank disk of the same name. */
import type { Manifest } from '../../api/manifest.js';
import { type Outcome, stalled } from '../../controller/status/outcome.js';
import { type HostState, hasRecord, hasRetained, namesOf, unfenced } from '../hosts/state.js';
import type { Keyed } from './assignment.js';
import type { Filter } from './choose.js';
import type { Draft } from './draft.js';
import type { Snapshot } from './snapshot.js';

/** For a workload that no host has. */
export function dataFilter({ key, manifest }: Keyed, draft: Draft): Filter {
  const { snapshot } = draft;
  const { workload } = snapshot.desired;
  const isNamed = workload.hostOf(manifest) !== undefined;
  const keepers = unfenced(snapshot).filter((host) => hasRetained(host, key));
  const filters = workload
    .writtenBy(manifest)
    .filter((volume) => !draft.staged.has(volume))
    .map((volume) => volumeFilter(volume, isNamed, draft));
  return (host) => {
    if (keepers.length > 0 && !keepers.includes(host))
      return `its UEFI variables or TPM state are kept on ${keepers[0]?.name}, so it has to be made there before it can move`;
    return filters.map((filter) => filter(host)).find((reason) => reason !== undefined);
  };
}

/** A volume that was detached stays behind in a move. Given to this host, it would be made again, blank. */
export function strayVolume(manifest: Manifest, host: HostState, snapshot: Snapshot): Outcome | undefined {
  const { workload, objects } = snapshot.desired;
  for (const volume of workload.writtenBy(manifest)) {
    const object = objects.get(volume);
    if (!object || object.manifest.spec.adopt || hasRecord(host, volume)) continue;
    const hosts = hostsWithVolume(volume, snapshot);
    const [other] = hosts;
    if (!other || hosts.includes(host)) continue;
    const message = `${volume} is on Host/${other.name}, and the domain on Host/${host.name}. Set host: ${other.name}, or remove the disk, or set adopt: true on the Volume if both hosts share its storage`;
    return stalled('VolumeElsewhere', message);
  }
  return undefined;
}

/** Why a workload cannot take its data to any other host. */
export function whyImmovable(manifest: Manifest, { desired }: Snapshot): string | undefined {
  const volume = desired.workload
    .writtenBy(manifest)
    .find((key) => desired.colocation.writersOf(key).length > 1);
  return volume && `${volume} cannot come along, since another Domain writes to it`;
}

/** `isNamed`: the workload's manifest names its Host. */
function volumeFilter(volume: string, isNamed: boolean, { snapshot, workloads }: Draft): Filter {
  const { desired, hosts: all } = snapshot;
  const isAdopted = desired.objects.get(volume)?.manifest.spec.adopt === true;
  const found = hostsWithVolume(volume, snapshot);
  // `adopt` with a `host` says that the data is there, as on shared storage.
  const recorded = isNamed && isAdopted ? found.filter((host) => hasRecord(host, volume)) : found;
  const writersHomes = desired.colocation.writerKeysOf(volume).map((writer) => workloads.get(writer)?.home);
  const hosts = recorded.length > 0 ? recorded : all.filter(({ name }) => writersHomes.includes(name));
  if (hosts.length === 0) {
    // After a fence, `adopt` is how a disk on shared storage is taken over, by any host.
    const isUnknown = isAdopted && all.length > 1 && !isNamed && !all.some(({ fenced }) => fenced);
    return () => (isUnknown ? `${volume} is to be adopted, so set host to say where it is` : undefined);
  }
  const where = `${volume} is on ${namesOf(hosts).join(' and ')}`;
  return (host) => {
    if (!hosts.includes(host)) return where;
    return hosts.length > 1 && !isNamed ? `${where}, so set host to choose` : undefined;
  };
}

/** The hosts that have a volume on record, or else those where it was retained. */
function hostsWithVolume(volume: string, snapshot: Snapshot): HostState[] {
  const hosts = unfenced(snapshot);
  const recorded = hosts.filter((host) => hasRecord(host, volume));
  return recorded.length > 0 ? recorded : hosts.filter((host) => hasRetained(host, volume));
}
