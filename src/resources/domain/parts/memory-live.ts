import { setTimeout as delay } from 'node:timers/promises';
import { formatBytes } from '../../../api/units.js';
import { serialize } from '../../../xml/serialize.js';
import { clone, type Element, erase, findAll, read, write } from '../../../xml/tree.js';
import { readLive } from '../lookup.js';
import { difference, type LiveChange, type LiveTarget, type LiveView } from './part.js';

// Sizes here are in KiB, as libvirt prints them.
/** virtio-mem plugs memory in blocks of this size. */
export const BLOCK = 2048;
/** Linux uses only whole sections of a virtio-mem device. */
export const SECTION = 128 * 1024;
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

function bootMemoryOf(live: Element): number {
  const apart = findAll(live, 'devices/memory').filter(
    (device) => device === virtioMemOf(live) || device.attributes.model === 'nvdimm',
  );
  return apart.reduce((rest, device) => rest - kibibytes(device, 'target/size'), kibibytes(live, 'memory'));
}

/** Whether the balloon stands where the definition does not put it. */
export function isBalloonOff(live: Element, size: number): boolean {
  // QEMU rounds to whole mebibytes.
  return Math.abs(balloonOf(live) - Math.min(size, bootMemoryOf(live))) >= 1024;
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
  if (
    size > bootMemoryOf(live) + kibibytes(device, 'target/size') ||
    (balloon < balloonOf(live) && !hasBalloon)
  ) {
    return [...changes, { fields }];
  }
  if (device && extra !== requested) {
    const resized = clone(device);
    write(resized, 'target/requested', extra);
    erase(resized, 'target/current');
    changes.push({
      fields,
      apply: ({ driver, ref }) => driver.domains.updateDevice(ref, serialize(resized)),
    });
  }
  // libvirt shows where the balloon is, never where it was told to go. Without a driver it cannot have moved.
  const mayDiffer = view.hasBalloonDriver ? isBalloonOff(live, size) : view.changing.has('currentMemory');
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

function limitChanges({ live, stored, rendering, startedWith }: LiveView): LiveChange[] {
  const { max, hotplug } = rendering.spec.memory;
  const [has, wants] = [kibibytes(live, 'memory'), kibibytes(stored, 'memory')];
  const slack = virtioMemOf(live) || virtioMemOf(stored) ? SECTION : 1024;
  const changes: LiveChange[] = [];
  if (max !== undefined && Math.abs(has - wants) >= slack) {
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

async function moveBalloon({ driver, ref, signal }: LiveTarget, size: number, wait: boolean): Promise<void> {
  await driver.domains.setBalloon(ref, size);
  for (let poll = 0; wait && poll < BALLOON_POLLS; poll++) {
    const live = await readLive(driver, ref);
    if (!live || !isBalloonOff(live, size)) return;
    await delay(POLL_INTERVAL, undefined, { signal });
  }
}
