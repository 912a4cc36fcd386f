/** Decides how a snapshot can be taken, before libvirt is asked. */
import { abilitiesOf } from '../../api/kinds/pool-types.js';
import type { Taking } from '../../api/kinds/snapshot.js';
import type { Obstacle } from '../../controller/contract.js';
import type { HostInfo } from '../../driver/driver.js';
import { type Element, find, findAll, read } from '../../xml/tree.js';
import { hasAgent } from '../host/domains/agent.js';
import { disksIn, isEncrypted, isWritable, labelOf, overlaidDisks } from '../host/snapshots/disks.js';
import type { HostSnapshot, Method } from '../host/snapshots/lookup.js';
import type { Target } from '../host/snapshots/target.js';
import { whyDenied } from './confinement.js';

const DELETES_EXTERNAL = 9_000_000;
const REVERTS_EXTERNAL = 9_009_000;
/** Until then QEMU is told to load the memory as it starts, before libvirt has plugged in any vCPU. */
const LOADS_PLUGGED_VCPUS = 11_002_000;

export interface Recipe {
  method: Method;
  memory: boolean;
  freeze: boolean;
  /** Why a running guest is not frozen, though its disks are all that could be restored. */
  unquiesced?: string | undefined;
  /** The `<disk>`s to take. */
  disks: Element[];
}

interface Hindrance {
  why: string;
  wayOut: string;
}

function versionOf({ libvirtVersion }: HostInfo): string {
  return `libvirt ${Math.floor(libvirtVersion / 1e6)}.${Math.floor(libvirtVersion / 1e3) % 1e3}`;
}

/** Why this host could not revert to a snapshot. */
export function whyUnrestorable(method: Method, host: HostInfo): string | undefined {
  if (method === 'Internal' || host.libvirtVersion >= REVERTS_EXTERNAL) return undefined;
  return `${versionOf(host)} cannot revert to an external snapshot, which needs 9.9 or later`;
}

/** What a snapshot holds, or is about to. */
export type Contents = Pick<HostSnapshot, 'method' | 'hasMemory' | 'domain'>;

/** Why this host could revert to a snapshot's disks, but not to its memory. */
export function whyDisksOnly({ method, hasMemory, domain }: Contents, host: HostInfo): string | undefined {
  const hasPlugged = findAll(domain, 'vcpus/vcpu').some(
    ({ attributes }) => attributes.enabled === 'yes' && attributes.hotpluggable === 'yes',
  );
  if (!hasPlugged || !hasMemory || method !== 'Internal' || host.libvirtVersion >= LOADS_PLUGGED_VCPUS)
    return undefined;
  return `${versionOf(host)} cannot load the memory of a guest with hot-plugged vCPUs, so only the disks can be restored`;
}

export function warningOf(contents: Contents, host: HostInfo): string | undefined {
  return whyUnrestorable(contents.method, host) ?? whyDisksOnly(contents, host);
}

export function whyUndeletable(
  snapshot: HostSnapshot,
  { domain, state }: Target,
  host: HostInfo,
): Obstacle | undefined {
  const { name, method } = snapshot;
  if (method === 'Internal') return undefined;
  if (host.libvirtVersion < DELETES_EXTERNAL)
    return unsupported(
      `${versionOf(host)} cannot delete the external snapshot "${name}". Merge it with virsh blockcommit and run virsh snapshot-delete --metadata, or set deletionPolicy: Retain`,
    );
  if (state !== 'saved') return whyDenied(snapshot, domain.live, host);
  return unsupported(`the saved guest still needs the overlays of "${name}". Resume or stop it first`);
}

export function unsupported(message: string): Obstacle {
  return { reason: 'Unsupported', message };
}

export function chooseRecipe(target: Target, wish: Taking, host: HostInfo): Recipe | Obstacle {
  const { live, stored } = target.domain;
  const memory = live !== undefined && wish.memory !== false;
  const writable = disksIn(live ?? stored).filter(isWritable);
  const disks = writable.filter(({ attributes }) => attributes.snapshot !== 'no');
  const impossible = hindranceToAny(target, disks, memory, host);
  if (impossible) return unsupported(`${impossible.why}. ${impossible.wayOut}`);

  const hindrances = {
    Internal: hindranceToInternal(target, writable, memory),
    External: hindranceToExternal(target, disks),
  };
  const inUse = methodInUse(target);
  const unrestorable = whyUnrestorable('External', host);
  // One that cannot be restored is taken only for someone who asked for no more.
  const fallsBack = !hindrances.External && (!unrestorable || wish.memory === false);
  const method =
    wish.method ?? (fallsBack && (hindrances.Internal || inUse === 'External') ? 'External' : 'Internal');
  const hindrance = hindrances[method];
  const offer =
    method === 'Internal' && inUse !== 'Internal' && !hindrances.External
      ? `, or set method: External${unrestorable ? `, though ${unrestorable}` : ''}`
      : '';
  if (inUse && inUse !== method) {
    return mixedSnapshots(target, inUse, wish.method ? undefined : hindrances[inUse]?.why, offer);
  }
  if (hindrance) return unsupported(`${hindrance.why}. ${hindrance.wayOut}${offer}`);
  // Without the memory, what the guest had yet to write is lost.
  const wantsFreeze =
    live !== undefined && (!memory || !!warningOf({ method, hasMemory: memory, domain: live }, host));
  const unquiesced = wantsFreeze ? whyNoFreeze(target) : undefined;
  return { method, memory, freeze: wantsFreeze && !unquiesced, unquiesced, disks };
}

/** `why` tells what keeps the new snapshot from being of the kind that is in use. */
function mixedSnapshots(
  { snapshots }: Target,
  inUse: Method,
  why: string | undefined,
  offer: string,
): Obstacle {
  const [has, wayOut] = snapshots.some(({ method }) => method === inUse)
    ? [`${inUse.toLowerCase()} snapshots`, 'Delete those first']
    : [
        "an overlay, such as a backup tool's, that counts as an external snapshot",
        'Merge it first with virsh blockcommit',
      ];
  const message = `the domain has ${has}, and libvirt cannot mix the two kinds${why ? `, but ${why}` : ''}. ${wayOut}${offer}`;
  return { reason: 'MixedSnapshots', message };
}

function whyNoFreeze({ domain, state }: Target): string | undefined {
  if (state !== 'running') return `the guest was ${state}`;
  return hasAgent(domain.live as Element) ? undefined : 'no guest agent was connected';
}

export function unquiescedNote(why: string): string {
  return `the filesystems are not frozen, since ${why}, so the disks are as after a power cut`;
}

/** A backup tool's overlay counts, though libvirt may have been told to keep no record of it. */
function methodInUse({ domain, snapshots }: Target): Method | undefined {
  const external = snapshots.some(({ method }) => method === 'External') || overlaidDisks(domain).length > 0;
  return external ? 'External' : snapshots[0]?.method;
}

function hindranceToAny(
  { domain, state }: Target,
  disks: Element[],
  memory: boolean,
  host: HostInfo,
): Hindrance | undefined {
  if (host.hypervisor !== 'QEMU')
    return {
      why: `virtloop takes no snapshots on ${host.hypervisor}`,
      wayOut: 'Snapshot its storage instead',
    };
  if (disks.length === 0) return { why: 'the domain has no writable disk', wayOut: 'Give it a qcow2 disk' };
  if (state === 'pmsuspended' || state === 'crashed')
    return { why: `the guest is ${state}`, wayOut: 'Wake or stop it first' };
  const shared = disks.find((disk) => find(disk, 'shareable'));
  if (shared) {
    const wayOut =
      "Leave it out with xml: <disk snapshot='no'/>, which needs external snapshots and a restart";
    return { why: `${labelOf(shared, domain)} is shared with other domains`, wayOut };
  }
  const pinned = ['hostdev', 'filesystem'].find((name) => find(domain.live, `devices/${name}`));
  if (!memory || !pinned) return undefined;
  const device = pinned === 'hostdev' ? 'a host device' : 'a shared folder';
  return {
    why: `QEMU cannot save the memory of a guest with ${device}`,
    wayOut: 'Set memory: false, or stop it',
  };
}

/** Such a disk cannot be made qcow2, and can have no overlay beside it. */
function storageAdvice(disk: Element): string {
  const isZvol = read(disk, 'source@dev')?.startsWith('/dev/zvol/');
  const tool = abilitiesOf(isZvol ? 'zfs' : (read(disk, 'source@protocol') ?? '')).tools.snapshot;
  return `Snapshot its storage instead${tool ? `, with ${tool}` : ''}`;
}

function hindranceToInternal(
  { domain }: Target,
  writable: Element[],
  memory: boolean,
): Hindrance | undefined {
  const { live, stored } = domain;
  const document = live ?? stored;
  for (const disk of writable) {
    const [label, format] = [labelOf(disk, domain), read(disk, 'driver@type') ?? 'raw'];
    if (disk.attributes.snapshot === 'no')
      return {
        why: `${label} is left out, which an internal snapshot cannot do`,
        wayOut: "Remove its snapshot='no'",
      };
    if (format !== 'qcow2' && disk.attributes.type !== 'file')
      return {
        why: `${label} is ${format}, and an internal snapshot needs qcow2`,
        wayOut: storageAdvice(disk),
      };
    if (format !== 'qcow2')
      return {
        why: `${label} is ${format}, and an internal snapshot needs qcow2`,
        wayOut: 'Convert it or make it readOnly',
      };
    if (!live && (isEncrypted(disk) || disk.attributes.type === 'network'))
      return { why: `libvirt cannot open ${label} while the guest is off`, wayOut: 'Start the guest' };
  }
  const isUefi =
    read(document, 'os@firmware') === 'efi' ||
    findAll(document, 'os/loader').some(({ attributes }) => attributes.type === 'pflash');
  if (isUefi && read(document, 'os/nvram@format') !== 'qcow2')
    return { why: 'libvirt takes no internal snapshot of a UEFI guest', wayOut: 'Use boot.firmware: bios' };
  if (!live || memory) return undefined;
  return {
    why: 'an internal snapshot of a running guest holds its memory',
    wayOut: 'Drop memory: false, or stop the guest',
  };
}

function hindranceToExternal({ domain, state }: Target, disks: Element[]): Hindrance | undefined {
  if (state === 'saved')
    return {
      why: 'a saved guest would wake up writing below the overlays',
      wayOut: 'Resume or stop it first',
    };
  for (const disk of disks) {
    const label = labelOf(disk, domain);
    if (disk.attributes.type !== 'file')
      return {
        why: `${label} is no file, so there is no place for an overlay`,
        wayOut: storageAdvice(disk),
      };
    if (isEncrypted(disk))
      return { why: `an overlay on ${label} would not be encrypted`, wayOut: 'Use method: Internal' };
  }
  return undefined;
}
