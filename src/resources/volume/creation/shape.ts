import { abilitiesOf } from '../../../api/kinds/pool-types.js';
import { formatBytes } from '../../../api/units.js';
import type { VolumeManifest } from '../../host/storage/volume-record.js';
import { driverFormat } from '../../host/storage/volumes.js';
import { InvalidField } from '../../shared/definition/fragment.js';
import { digestOf } from '../../shared/records/ownership.js';
import { MIN_IMAGE_LENGTH, tooLarge } from '../image/inspect.js';
import type { ObservedVolume } from '../observe.js';
import type { VolumeShape } from './render.js';

const KIB = 1024;

/**
 * What libvirt is asked to make. Where it can be grown afterwards, its size is one that nobody would
 * choose, which marks it as ours until its record says so.
 */
export function firstShape(
  { spec }: VolumeManifest,
  { pool, subject, base, image, secretUuid }: ObservedVolume,
  format: string,
  capacity: number | undefined,
): VolumeShape {
  const backing = spec.backing === undefined ? undefined : base;
  const can = abilitiesOf(pool.type);
  const files = can.volumes === 'file';
  if (files && base && !backing && driverFormat(format) !== base.format)
    throw new InvalidField(['format'], `must be ${base.format}, the format of ${spec.source?.volume}`);
  const floor = base?.capacity ?? 0;
  const size = capacity ?? floor;
  if (size < floor)
    throw new InvalidField(
      ['capacity'],
      `is less than the ${formatBytes(floor)} of the volume that it is made from`,
    );
  const peculiar = (below: number): number => 1 + (digestOf(subject).readUInt32BE() % Math.floor(below - 1));
  if (files && spec.source) return { format: 'raw', size: peculiar(MIN_IMAGE_LENGTH) };
  if (capacity === undefined && !base) throw new InvalidField(['capacity'], 'is needed to make the volume');
  if (can.cloneWithin && base) return { format: undefined, size: floor };
  if (!files) {
    if (image?.size !== undefined && image.size > size) throw tooLarge(image.size);
    if (can.resize)
      return { format: undefined, size: size - peculiar(Math.min(size / 2, 2 ** 20) / KIB) * KIB };
    // ZFS takes only whole blocks, which can be as large as this.
    const unit = pool.type === 'zfs' ? 128 * KIB : 1;
    return { format: undefined, size: Math.ceil(size / unit) * unit, secretUuid };
  }
  // libvirt makes images of whole KiB. An overlay that starts shorter than its base hides the end of it for good.
  const whole = Math.ceil(size / KIB) * KIB;
  const room = Math.min(whole / 2, whole - floor, 2 ** 20) / KIB;
  const growable = ['raw', 'qcow2'].includes(format) && secretUuid === undefined && spec.xml === undefined;
  const shortfall = growable && room >= 2 ? peculiar(room) * KIB : 0;
  return { format: driverFormat(format), size: whole - shortfall, backing, secretUuid };
}
