import { abilitiesOf } from '../../api/kinds/pool-types.js';
import { formatBytes, toBytes } from '../../api/units.js';
import type { Plan, Step, StepContext } from '../../controller/contract.js';
import { placeOf, type VolumeManifest, type VolumeRecord } from '../host/storage/volume-record.js';
import {
  BLOCK_ROUNDING,
  driverFormat,
  type HostVolume,
  lookUpVolume,
  refreshPool,
  runningPool,
} from '../host/storage/volumes.js';
import type { ProvidedPool } from '../shared/provided.js';
import { refusedEdit } from '../shared/records/ownership.js';
import { poolLabel } from './abilities.js';
import type { Measured } from './measure.js';

/** libvirt makes images of whole KiB. */
const FILE_ROUNDING = 1024;

/** The bytes that the manifest asks for, in whole sectors. */
export function wantedCapacity({ spec }: VolumeManifest): number | undefined {
  return spec.capacity === undefined ? undefined : Math.ceil(toBytes(spec.capacity) / 512) * 512;
}

export function planGrowth(
  manifest: VolumeManifest,
  pool: ProvidedPool,
  volume: HostVolume,
  { format, capacity, uses, cover }: Measured,
): Plan<never> {
  const refuse = (reason: string): Plan<never> => ({ steps: [], stalled: refusedEdit('capacity', reason) });
  const can = abilitiesOf(pool.type);
  const files = can.volumes === 'file';
  const rounding = files ? FILE_ROUNDING : BLOCK_ROUNDING;
  const wanted = wantedCapacity(manifest);
  const enough = capacity >= toBytes(manifest.spec.capacity ?? 0);
  if (wanted === undefined || (enough && capacity < wanted + rounding)) return { steps: [] };
  const [from, to] = [formatBytes(capacity), formatBytes(wanted)];
  if (capacity > wanted)
    return refuse(`the volume has ${from}, and shrinking it to ${to} would lose data. Set capacity: ${from}`);
  const isDeviceGrown = !can.resize && volume.capacity >= wanted;
  if (!can.resize && !isDeviceGrown) {
    const reason = `libvirt cannot resize a volume of ${poolLabel(pool)}. Grow ${volume.path} to ${to} with ${can.tools.resize}, or set capacity: ${from}`;
    return { ...refuse(reason), recheckIn: 15_000 };
  }

  const grow = (run: Step['run']): Plan<never> => ({
    steps: [
      {
        action: 'grow',
        effect: 'live',
        cause: 'edit',
        fields: [{ field: 'capacity', from, to, effect: 'live' }],
        run,
      },
    ],
  });
  const holders = uses.filter(({ scope }) => scope !== 'stored');
  const [holder] = holders;
  if (holder?.scope === 'live' && holder.disk?.writable && holders.length === 1) {
    const { target } = holder.disk;
    // QEMU cannot grow a device, but it tells the guest of one that has grown.
    const size = isDeviceGrown ? volume.capacity : wanted;
    return grow(({ driver }) => driver.domains.resizeDisk(holder.domain, target, size));
  }
  if (holder) {
    const how =
      holder.scope === 'saved' ? 'is saved, and would not notice' : 'shares the volume, or only reads it';
    const message = `capacity cannot grow while the domain "${holder.domain.name}" ${how}`;
    return { steps: [], stalled: { reason: 'InUse', message }, recheckIn: 15_000 };
  }
  if (cover) {
    const overlay = cover.volume;
    if (!overlay)
      return refuse(
        'a snapshot has put an overlay on it outside any pool, so it can grow only while its guest runs',
      );
    return grow(({ driver }) => driver.volumes.resize(overlay.ref, wanted));
  }
  if (volume.encrypted && volume.secretUuid === undefined)
    return refuse(
      `it is encrypted and no secret has the usage ${volume.path}, so it can grow only while its guest runs`,
    );
  // libvirt would resize it as what it looks like, and so write into the guest's data.
  if (files && volume.probedFormat !== driverFormat(format))
    return refuse(
      `the raw volume holds what looks like ${volume.probedFormat}, so it can grow only while its guest runs`,
    );
  return grow(({ driver }) => driver.volumes.resize(volume.ref, wanted));
}

/** Grows an image that has just been written. Whatever stands in the way is for the next plan to say. */
export async function growImage(
  manifest: VolumeManifest,
  pool: ProvidedPool,
  record: VolumeRecord,
  context: StepContext,
): Promise<void> {
  const { driver } = context;
  const { format, size } = record.volume;
  if (abilitiesOf(pool.type).volumes !== 'file' || size >= toBytes(manifest.spec.capacity ?? 0)) return;
  const ref = await runningPool(driver, pool.libvirtName);
  // Until it looks again, libvirt takes the file for the raw one that it made.
  await refreshPool(driver, ref);
  const volume = await lookUpVolume(driver, ref, placeOf(record).name);
  if (!volume) return;
  for (const step of planGrowth(manifest, pool, volume, { format, capacity: size, uses: [] }).steps)
    await step.run(context);
}
