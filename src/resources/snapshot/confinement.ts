/** Under AppArmor, a running guest can merge only the overlays that were put on since it started. */
import type { FieldChange, Obstacle } from '../../controller/contract.js';
import type { HostInfo } from '../../driver/driver.js';
import { type Element, find, findAll, read } from '../../xml/tree.js';
import { sourceOf } from '../host/domains/disks.js';
import { disksIn } from '../host/snapshots/disks.js';
import type { HostSnapshot, Method } from '../host/snapshots/lookup.js';
import { deniesMerges } from '../shared/apparmor.js';

/** What to know before taking a snapshot. */
export function confinementWarning(method: Method | undefined, host: HostInfo): string | undefined {
  if (method !== 'External' || !deniesMerges(host)) return undefined;
  return 'once the guest has been stopped and started, AppArmor lets this snapshot be deleted only while the guest is off (mended in libvirt 12.1)';
}

/** The same as a line of a plan, for a snapshot that is not taken yet. */
export function confinementFields(methods: ReadonlyArray<Method | undefined>, host: HostInfo): FieldChange[] {
  const to = methods.map((method) => confinementWarning(method, host)).find(Boolean);
  return to === undefined ? [] : [{ field: 'warning', to, effect: 'live' }];
}

export function whyDenied(
  { name, overlays }: HostSnapshot,
  live: Element | undefined,
  host: HostInfo,
): Obstacle | undefined {
  const isConfined = findAll(live, 'seclabel').some(
    ({ attributes }) => attributes.model === 'apparmor' && attributes.type !== 'none',
  );
  if (!isConfined || !deniesMerges(host)) return undefined;
  if (!disksIn(live).some((disk) => wasThereAtStart(disk, Object.values(overlays)))) return undefined;
  return {
    reason: 'Unsupported',
    message: `the guest was started after "${name}" was taken, so AppArmor keeps it from writing below the overlays. Stop the guest, and the snapshot is deleted`,
  };
}

/** libvirt numbers images as QEMU opens them: a chain from the top down, and a later overlay after all of those. */
function wasThereAtStart(image: Element | undefined, overlays: ReadonlyArray<string | undefined>): boolean {
  const below = find(image, 'backingStore');
  if (!below) return false;
  if (!overlays.includes(sourceOf(image) ?? '')) return wasThereAtStart(below, overlays);
  return Number(read(image, '@index') ?? read(image, 'source@index')) < Number(read(below, '@index'));
}
