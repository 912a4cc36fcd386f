import { ErrorCode, hasCode, LibvirtError } from '../../../../driver/errors.js';
import { serialize } from '../../../../xml/serialize.js';
import { clone, type Element, erase, find, findAll, read, write } from '../../../../xml/tree.js';
import { backingChainOf, imageOf, isRemovable, sourceOf, targetOf } from '../../../host/domains/disks.js';
import { type DeviceList, deviceChanges, devicesByPath, pathOf, plugIn } from '../devices.js';
import type { LiveChange, LiveTarget, LiveView } from '../part.js';
import { IO_LIMITS } from './render.js';

const SETTLED =
  /^(@type|\/source(@file|@dev|@index)?$|\/backingStore|\/driver(@name|@type)?$|\/target@tray|\/iotune($|\/(total|read|write)_(bytes|iops)_sec$))/;

/** libvirt starts a guest without a disk or medium that is optional and missing. It is there at the next start, if at all. */
function withoutMissing(view: LiveView): LiveView {
  const missing = [...devicesByPath(view.stored, 'disk')].filter(
    ([base, disk]) =>
      ['optional', 'requisite'].includes(read(disk, 'source@startupPolicy') ?? '') &&
      ['file', 'dev', 'volume'].every((key) => {
        const path = `${base}/source@${key}`;
        return !view.liveFlat.has(path) && view.startedWith(path) === view.storedFlat.get(path);
      }),
  );
  const bases = new Set(missing.map(([base]) => base));
  return { ...view, governs: (path) => !bases.has(path) && view.governs(path) };
}

export function diskChanges(whole: LiveView, list: DeviceList): LiveChange[] {
  const view = withoutMissing(whole);
  const controllers = new Set(devicesByPath(view.live, 'controller').keys());
  const [inStored, inLive] = [
    imagesElsewhere(view.live, view.stored),
    imagesElsewhere(view.stored, view.live),
  ];
  return deviceChanges(view, {
    list,
    settled: SETTLED,
    canUnplug: (disk) => isHotpluggable(disk) && !inStored.has(imageOf(disk)),
    plug(disk) {
      // libvirt fails to plug in an empty drive.
      if (!isHotpluggable(disk) || !find(disk, 'source') || inLive.has(imageOf(disk))) return undefined;
      const bus = read(disk, 'target@bus');
      const controller = `devices/controller[scsi,${read(disk, 'address@controller') ?? 0}]`;
      const needsController = bus === 'scsi' && !controllers.has(controller);
      if (needsController) controllers.add(controller);
      return {
        slots: bus === 'virtio' || needsController ? 1 : 0,
        async apply(target) {
          if (bus === 'scsi') await plugIn(target, 'controller', controller);
          await plugIn(target, 'disk', pathOf(disk));
        },
      };
    },
    update: (base, live, stored) => [
      ...sourceChanges(view, base, live, stored),
      ...limitChanges(view, base, live, stored),
    ],
  });
}

function isHotpluggable(disk: Element): boolean {
  const bus = read(disk, 'target@bus') ?? '';
  return ['virtio', 'scsi', 'usb'].includes(bus) && disk.attributes.device !== 'floppy';
}

/** The images that the other document has under another target. They are not pulled from under the guest. */
function imagesElsewhere(own: Element, other: Element): Set<string | undefined> {
  const targets = new Set(findAll(own, 'devices/disk').map(targetOf));
  const moved = findAll(other, 'devices/disk').filter((twin) => !targets.has(targetOf(twin)));
  return new Set(moved.flatMap((twin) => imageOf(twin) ?? []));
}

function sourceChanges(view: LiveView, base: string, live: Element, stored: Element): LiveChange[] {
  const [has, wants] = [sourceOf(live), sourceOf(stored)];
  const sourcePaths = [`${base}/source@file`, `${base}/source@dev`];
  const formatPath = `${base}/driver@type`;
  if (!view.governs(base)) return [];
  if (has === wants) {
    const reformatted =
      imageOf(stored) &&
      view.touched.has(formatPath) &&
      read(live, 'driver@type') !== read(stored, 'driver@type');
    return reformatted ? [{ fields: view.describe([formatPath]) }] : [];
  }
  const fields = view.describe(sourcePaths);
  if (!isRemovable(live) || !isRemovable(stored)) {
    const isOverlay =
      backingChainOf(live).includes(wants ?? '') && !sourcePaths.some((at) => view.touched.has(at));
    return isOverlay ? [] : [{ fields }];
  }
  const drive = clone(live);
  erase(drive, 'source');
  erase(drive, 'backingStore');
  write(drive, '@type', stored.attributes.type);
  write(drive, 'driver@type', read(stored, 'driver@type'));
  drive.children.push(...findAll(stored, 'source'));
  const wasPlugged = view.startedWith(base) === undefined;
  return [{ fields, apply: (target) => changeMedium(target, drive, wasPlugged) }];
}

async function changeMedium({ driver, ref }: LiveTarget, drive: Element, wasPlugged: boolean): Promise<void> {
  try {
    await driver.domains.updateDevice(ref, serialize(drive), { force: true });
  } catch (error) {
    // libvirt 9.0 does not know that a drive has a tray unless the guest was started with it.
    if (!wasPlugged || !hasCode(error, ErrorCode.internal)) throw error;
    throw new LibvirtError(ErrorCode.operationUnsupported, error.message);
  }
}

function limitChanges(view: LiveView, base: string, live: Element, stored: Element): LiveChange[] {
  const differing = IO_LIMITS.filter(({ at }) => read(live, at) !== read(stored, at));
  // QEMU cannot limit an empty drive.
  if (differing.length === 0 || !view.governs(`${base}/iotune`) || !find(stored, 'source')) return [];
  const values = Object.fromEntries(
    IO_LIMITS.map(({ at }) => [at.slice('iotune/'.length), Number(read(stored, at) ?? 0)]),
  );
  return [
    {
      fields: view.describe(differing.map(({ at }) => `${base}/${at}`)),
      apply: ({ driver, ref }) => driver.domains.setDiskLimits(ref, targetOf(live) as string, values),
    },
  ];
}
