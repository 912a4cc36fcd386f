/** A Domain whose definition cannot be brought up to date still has its power looked after. */
import {
  type ObserveContext,
  type Plan,
  type PlanContext,
  Stalled,
  type Step,
  Waiting,
} from '../../controller/contract.js';
import type { Driver } from '../../driver/driver.js';
import { findAll, read } from '../../xml/tree.js';
import { sourceOf } from '../host/domains/disks.js';
import type { HostDomain } from '../host/domains/lookup.js';
import type { DomainManifest } from '../host/domains/record.js';
import { readVolumeAt } from '../host/storage/by-path.js';
import type { VolumeRecord } from '../host/storage/volume-record.js';
import { imageIdOf, isShareable, isWritten } from '../shared/images.js';
import { isOwnedBy } from '../shared/records/ownership.js';
import { readRecord } from '../shared/records/secret-records.js';
import { planMarks } from './guards/disk-moves.js';
import { leftByMove } from './guards/stale-copies.js';
import { whyStale, writableDisks } from './guards/stale-images.js';
import { findDomain, observe, observePower } from './observe.js';
import type { ObservedDomain } from './observed.js';
import {
  causeOfPower,
  type GuestPower,
  type PowerPlan,
  planPower,
  powerStateOf,
  stateReached,
} from './power/index.js';
import { scratchOf } from './scratch.js';
import { ImageInUse } from './writers/guard.js';
import { namesOf, RunningWriters } from './writers/running.js';

export interface HeldDomain {
  /** What keeps the manifest from being applied. */
  heldBy: Waiting | Stalled;
  guest: GuestPower;
  /** All that the stored definition needs is there, and is this host's to use. */
  canStart: boolean;
  /** These note the disks that have moved, which must be known before the guest next goes down. */
  marks: Step[];
}

export async function observeOrHold(
  manifest: DomainManifest,
  context: ObserveContext,
): Promise<ObservedDomain | HeldDomain> {
  try {
    return await observe(manifest, context);
  } catch (error) {
    // What is on its way is worth waiting for, since the guest then boots with the edit.
    if (!(error instanceof Stalled || (error instanceof Waiting && error.isLasting))) throw error;
    const { driver, owner } = context;
    const domain = await findDomain(manifest, context);
    if (!domain?.persistent || !isOwnedBy(domain.record, manifest, owner)) throw error;
    const power = await observePower(driver, manifest, domain, scratchOf(context).started !== undefined);
    const guest = { ...power, ref: domain.ref, domain };
    const isDown = ['Stopped', 'Saved', 'Crashed'].includes(powerStateOf(guest));
    const canStart = !isDown || (await isFitToStart(driver, domain));
    return { heldBy: error, guest, canStart, marks: await planMarks(driver, domain) };
  }
}

export function planHeld(
  { spec }: DomainManifest,
  { heldBy, guest, canStart, marks }: HeldDomain,
  context: PlanContext,
): Plan {
  const scratch = scratchOf(context);
  const cause = causeOfPower(guest, spec, scratch);
  // A guest that was stopped on purpose is not booted without the edits that came with its start.
  const mayAct = canStart && (cause === 'drift' || guest.domain?.live || spec.state === 'Stopped');
  const power: PowerPlan = mayAct ? planPower(guest, spec, cause, scratch, context.now) : { steps: [] };
  const steps = [...marks, ...power.steps];
  const obstacle = { reason: heldBy.reason, message: heldBy.message };
  const status = { state: powerStateOf(guest), host: context.host.hostname, uuid: guest.ref.uuid };
  const remember = { ...stateReached(guest, spec), ...power.remember };
  return heldBy instanceof Stalled
    ? { ...power, steps, status, remember, stalled: obstacle }
    : { ...power, steps, status, remember, waiting: power.waiting ?? obstacle };
}

async function isFitToStart(driver: Driver, { ref, stored }: HostDomain): Promise<boolean> {
  const checks = await Promise.all([
    leftByMove(driver, ref.uuid, [stored]).then((obstacle) => !obstacle),
    whyStale(driver, writableDisks(stored)).then((obstacle) => !obstacle),
    ...findAll(stored, 'devices/disk').map((disk) => isWhole(driver, sourceOf(disk))),
    ...findAll(stored, 'devices/interface').map((nic) => isUp(driver, read(nic, 'source@network'))),
  ]);
  return checks.every(Boolean);
}

/** Half an image is never booted. Of a file that is in no pool, libvirt is the judge. */
async function isWhole(driver: Driver, path: string | undefined, seen: string[] = []): Promise<boolean> {
  if (path === undefined || seen.includes(path)) return true;
  const volume = await readVolumeAt(driver, path);
  if (!volume) return true;
  const record = await readRecord<VolumeRecord>(driver, 'Volume', `${volume.ref.pool}/${volume.ref.name}`);
  return (record?.volume.phase ?? 'whole') === 'whole' && isWhole(driver, volume.backing, [...seen, path]);
}

async function isUp(driver: Driver, network: string | undefined): Promise<boolean> {
  if (network === undefined) return true;
  const ref = await driver.networks.lookup(network);
  return ref !== undefined && driver.networks.isActive(ref);
}

/** A held Domain is started from its stored definition, whose disks must be free too. */
export async function withFreeDisks(held: HeldDomain, { driver }: ObserveContext): Promise<HeldDomain> {
  const { domain, ref } = held.guest;
  if (!held.canStart || domain?.live) return held;
  // The other writer may be on another host, or just about to start.
  if (held.heldBy instanceof ImageInUse && held.heldBy.disk.isStored) return { ...held, canStart: false };
  const running = new RunningWriters(driver, ref.uuid);
  for (const disk of findAll(domain?.stored, 'devices/disk').filter(isWritten)) {
    const image = imageIdOf(disk);
    if (!image) continue;
    if (await running.of((await namesOf(driver, image)).names, isShareable(disk)))
      return { ...held, canStart: false };
  }
  return held;
}
