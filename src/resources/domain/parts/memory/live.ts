import { setTimeout as delay } from 'node:timers/promises';
import { formatBytes } from '../../../../api/units.js';
import { serialize } from '../../../../xml/serialize.js';
import { clone, type Element, erase, findAll, read, write } from '../../../../xml/tree.js';
import { readLive } from '../../../host/domains/lookup.js';
import { difference, type LiveChange, type LiveTarget, type LiveView } from '../part.js';
import { SHORTFALL, shortfallOf, shortfallXml } from './balloon-shortfall.js';

// Sizes here are in KiB, as libvirt prints them.
/** virtio-mem plugs memory in blocks of this size. */
export const BLOCK = 2048;
/** Linux uses only whole sections of a virtio-mem device. */
export const SECTION = 128 * 1024;
/** How far a guest's own total may be off without meaning that memory is offline. */
export const SLACK = 16 * 1024;
const REPORT_EVERY_SECONDS = 2;
const BALLOON_POLLS = 50;
const POLL_INTERVAL = 200;

export function kibibytes(node: Element | undefined, path: string): number {
  return Number(read(node, path) ?? 0);
}

export function showSize(size: string | number | undefined): string | undefined {
  return size === undefined ? undefined : formatBytes(Number(size) * 1024);
}

export function virtioMemOf(document: Element | undefined): Element | undefined {
  return findAll(document, 'devices/memory').find(({ attributes }) => attributes.model === 'virtio-mem');
}

/** How much of its boot memory the balloon leaves to the guest. */
function balloonOf(live: Element): number {
  const device = virtioMemOf(live);
  // The document in a saved image has only what was requested.
  const plugged = read(device, 'target/current') ?? read(device, 'target/requested') ?? 0;
  return kibibytes(live, 'currentMemory') - Number(plugged);
}

export function bootMemoryOf(live: Element): number {
  const apart = findAll(live, 'devices/memory').filter(
    (device) => device === virtioMemOf(live) || device.attributes.model === 'nvdimm',
  );
  return apart.reduce((rest, device) => rest - kibibytes(device, 'target/size'), kibibytes(live, 'memory'));
}

/** Whether the balloon driver is asked for the guest's own figures from time to time. */
export function reportsMemory(live: Element): boolean {
  return Number(read(live, 'devices/memballoon/stats@period') ?? 0) > 0;
}

/** Whether the balloon stands where the definition does not put it. */
export function isBalloonOff(live: Element, size: number): boolean {
  // QEMU rounds to whole mebibytes.
  return Math.abs(balloonOf(live) - Math.min(size, bootMemoryOf(live))) >= 1024;
}

/** Whether the guest has been asked for this size, and is no further from it than when it stopped. */
export function stoppedShort(live: Element, size: number): boolean {
  const { asked, reached } = shortfallOf(live) ?? {};
  if (reached === undefined || asked !== Math.min(size, bootMemoryOf(live)) || !isBalloonOff(live, size))
    return false;
  const left = (balloonOf(live) - asked) * Math.sign(reached - asked);
  return left > 0 && left <= Math.abs(reached - asked) + SLACK;
}

/** Above what it booted with, a guest's size is set through virtio-mem, and below it through the balloon. */
export function memoryChanges(view: LiveView, ownsDevice: boolean): LiveChange[] {
  const { live, stored } = view;
  const size = kibibytes(stored, 'currentMemory');
  const changes = limitChanges(view);
  const device = ownsDevice ? virtioMemOf(live) : undefined;
  if (!device && virtioMemOf(live)) return [...changes, ...sizeForNextBoot(view)];

  const requested = kibibytes(device, 'target/requested');
  const fields = [difference('memory.size', showSize(balloonOf(live) + requested), showSize(size))];
  const extra = Math.max(Math.floor((size - bootMemoryOf(live)) / BLOCK) * BLOCK, 0);
  const balloon = Math.min(size, bootMemoryOf(live));
  const hasBalloon = (read(live, 'devices/memballoon@model') ?? 'virtio') !== 'none';
  // With no balloon, a guest that is started anew has all of its memory just the same.
  const lacksBalloon =
    !hasBalloon && balloon < balloonOf(live) && view.startedWith('currentMemory') !== String(size);
  if (size > bootMemoryOf(live) + kibibytes(device, 'target/size') || lacksBalloon) {
    return [...changes, { fields }];
  }
  if (device && extra !== requested) {
    const resized = clone(device);
    write(resized, 'target/requested', extra);
    erase(resized, 'target/current');
    changes.push({ fields, apply: (target) => resizeDevice(target, live, resized) });
  }
  // libvirt shows where the balloon is, never where it was told to go. Without a driver it cannot have moved.
  const mayDiffer = view.hasBalloonDriver
    ? isBalloonOff(live, size) && !stoppedShort(live, size)
    : view.changing.has('currentMemory');
  if (hasBalloon && mayDiffer) {
    changes.push({
      fields,
      request: 'wish',
      apply: (target) => moveBalloon(target, balloon, view.hasBalloonDriver),
    });
  }
  return changes;
}

/** For a guest whose virtio-mem device is laid out by other fields, and so is not resized. */
function sizeForNextBoot({ live, stored, startedWith }: LiveView): LiveChange[] {
  const [has, wants] = [read(live, 'currentMemory'), read(stored, 'currentMemory')];
  if (has === wants || startedWith('currentMemory') === wants) return [];
  return [{ fields: [difference('memory.size', showSize(has), showSize(wants))] }];
}

function roundingOf(document: Element): number {
  const step = read(document, 'os/type@arch')?.startsWith('ppc64') ? 256 * 1024 : 1024;
  return step * (1 + findAll(document, 'cpu/numa/cell').length + findAll(document, 'devices/memory').length);
}

function limitChanges({ live, stored, rendering, startedWith }: LiveView): LiveChange[] {
  const { max, hotplug } = rendering.spec.memory;
  const [has, wants] = [kibibytes(live, 'memory'), kibibytes(stored, 'memory')];
  const slack = virtioMemOf(live) || virtioMemOf(stored) ? SECTION : 1024;
  const changes: LiveChange[] = [];
  // A start rounds up each NUMA node, and on POWER by far more than a mebibyte.
  const isRounded =
    has > wants &&
    !virtioMemOf(live) &&
    startedWith('memory') === String(wants) &&
    has - wants < roundingOf(stored);
  if (max !== undefined && Math.abs(has - wants) >= slack && !isRounded) {
    changes.push({ fields: [difference('memory.max', showSize(has), showSize(wants))] });
  }
  // A guest that booted at its maximum is the same either way.
  const booted = virtioMemOf(live)
    ? 'VirtioMem'
    : has > Number(startedWith('currentMemory'))
      ? 'Balloon'
      : hotplug;
  if (hotplug !== undefined && booted !== hotplug) {
    changes.push({ fields: [difference('memory.hotplug', booted, hotplug)] });
  }
  return changes;
}

/** Gives the guest a moment to take what is added, so that the status after it is not one of half-way. */
async function resizeDevice(
  { driver, ref, signal }: LiveTarget,
  live: Element,
  resized: Element,
): Promise<void> {
  const added = kibibytes(resized, 'target/requested') - kibibytes(virtioMemOf(live), 'target/current');
  const before = added > 0 ? await driver.domains.lookupGuestMemory(ref) : undefined;
  if (before !== undefined && !reportsMemory(live))
    await driver.domains.setMemoryStatsPeriod(ref, REPORT_EVERY_SECONDS);
  await driver.domains.updateDevice(ref, serialize(resized));
  for (let poll = 0; before !== undefined && poll < BALLOON_POLLS; poll++) {
    const usable = await driver.domains.lookupGuestMemory(ref);
    if (usable === undefined || usable > before + added - SLACK) return;
    await delay(POLL_INTERVAL, undefined, { signal });
  }
}

/** Waits for as long as the balloon comes closer, so that one edit is one spell of Reconciling. */
async function moveBalloon({ driver, ref, signal }: LiveTarget, size: number, wait: boolean): Promise<void> {
  await driver.domains.setBalloon(ref, size);
  let closest = Number.POSITIVE_INFINITY;
  for (let idle = 0; ; idle++) {
    const live = await readLive(driver, ref);
    if (!live) return;
    if (!wait || !isBalloonOff(live, size)) {
      if (shortfallOf(live)) await driver.domains.setMetadata(ref, 'live', SHORTFALL, undefined);
      return;
    }
    const reached = balloonOf(live);
    if (Math.abs(reached - size) < closest - SLACK) [closest, idle] = [Math.abs(reached - size), 0];
    if (idle >= BALLOON_POLLS)
      return driver.domains.setMetadata(ref, 'live', SHORTFALL, shortfallXml({ asked: size, reached }));
    await delay(POLL_INTERVAL, undefined, { signal });
  }
}
