import { abilitiesOf } from '../../../api/kinds/pool-types.js';
import { libvirtNameOf } from '../../../api/manifest.js';
import { formatBytes } from '../../../api/units.js';
import type { FieldChange, Plan, PlanContext, Step } from '../../../controller/contract.js';
import { accessIn } from '../../host/storage/existing.js';
import {
  newSerial,
  originOf,
  type VolumeManifest,
  volumeRecord,
  withState,
} from '../../host/storage/volume-record.js';
import { driverFormat, pathIn, refreshPool, runningPool } from '../../host/storage/volumes.js';
import type { ProvidedVolume } from '../../shared/provided.js';
import { writeRecord } from '../../shared/records/secret-records.js';
import { requireAbilities } from '../abilities.js';
import { growImage, wantedCapacity } from '../grow.js';
import { describeSource } from '../image/open.js';
import type { UrlCheck } from '../image/url.js';
import type { ObservedVolume } from '../observe.js';
import { cloneWithin } from './clone-within.js';
import { createFilled } from './fill.js';
import { createVolume, deleteVolume } from './lifecycle.js';
import { renderVolume } from './render.js';
import { firstShape } from './shape.js';

/** Plans a volume that is not there, or whose content never became whole. */
export function planCreation(
  manifest: VolumeManifest,
  observed: ObservedVolume,
  { owner, now }: PlanContext,
  checkUrl: UrlCheck | undefined,
): Plan<ProvidedVolume> {
  const { pool, subject, base, secretUuid } = observed;
  const { source } = manifest.spec;
  requireAbilities(manifest, pool, base);
  const can = abilitiesOf(pool.type);
  const files = can.volumes === 'file';
  const parent = can.cloneWithin ? base : undefined;
  const format = manifest.spec.format ?? likelyFormat(manifest, observed, files);
  const capacity = wantedCapacity(manifest) ?? base?.capacity;
  const shape = firstShape(manifest, observed, format, capacity);
  const record = volumeRecord(manifest, owner, subject, {
    phase: 'announced',
    format: shape.format ?? 'raw',
    size: shape.size,
    backingPath: shape.backing?.path,
    parentPath: parent?.path,
    secretUuid,
    origin: originOf(manifest.spec),
    serial: newSerial(subject, now),
  });
  const document = renderVolume(manifest, shape);
  const step: Step = {
    action: 'create',
    effect: 'live',
    cause: 'edit',
    fields: describeCreation(manifest, source ? manifest.spec.format : format, capacity),
    slow: true,
    async run(context) {
      const { driver } = context;
      if (observed.volume && observed.record) await deleteVolume(driver, observed.volume, observed.record);
      if (parent) return cloneWithin(driver, record, document, parent);
      if (source) {
        const check = (url: URL): void => checkUrl?.(url, manifest);
        const whole = await createFilled(
          {
            record,
            document,
            source,
            base,
            format: manifest.spec.format,
            room: files ? undefined : shape.size,
            checkUrl: check,
          },
          context,
        );
        return growImage(manifest, pool, whole, context);
      }
      const volume = await createVolume(driver, record, document);
      // Only once it has looked at the LUKS header does libvirt leave it out of the capacity.
      if (secretUuid !== undefined) await refreshPool(driver, await runningPool(driver, pool.libvirtName));
      await writeRecord(driver, withState(record, { phase: 'whole', path: volume.path }));
      const wanted = wantedCapacity(manifest);
      if (can.resize && wanted !== undefined && shape.size < wanted)
        await driver.volumes.resize(volume.ref, wanted);
    },
  };
  const path = pathIn(pool, libvirtNameOf(manifest));
  return {
    steps: [step],
    provides: {
      ...accessIn(pool, libvirtNameOf(manifest)),
      path,
      format: driverFormat(format),
      capacity,
      secretUuid,
    },
  };
}

/** For an image this is a guess, which only a dry run's dependents ever see. */
function likelyFormat({ spec }: VolumeManifest, { base, image }: ObservedVolume, files: boolean): string {
  if (!files) return 'raw';
  if (image) return image.format;
  if (spec.source?.volume !== undefined && base) return base.format;
  const raw = spec.source && /\.(iso|raw)(\.(gz|xz|zst|bz2))?$/.test(describeSource(spec.source));
  return raw ? 'raw' : 'qcow2';
}

function describeCreation(
  { spec }: VolumeManifest,
  format: string | undefined,
  capacity: number | undefined,
): FieldChange[] {
  return Object.entries({
    pool: spec.pool,
    capacity: capacity && formatBytes(capacity),
    format,
    backing: spec.backing,
    source: spec.source && describeSource(spec.source),
    'encryption.secret': spec.encryption?.secret,
  }).flatMap(([field, to]) => (to ? [{ field, to, effect: 'live' as const }] : []));
}
