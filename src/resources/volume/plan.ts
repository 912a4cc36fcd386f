import { abilitiesOf } from '../../api/kinds/pool-types.js';
import { libvirtNameOf } from '../../api/manifest.js';
import type { Obstacle, Plan, PlanContext, Stalled } from '../../controller/contract.js';
import { accessIn, provideVolume } from '../host/storage/existing.js';
import {
  editedFields,
  newSerial,
  originOf,
  type VolumeManifest,
  type VolumeState,
  volumeRecord,
} from '../host/storage/volume-record.js';
import { capacityOf, driverFormat, type HostVolume, pathIn } from '../host/storage/volumes.js';
import type { ProvidedVolume } from '../shared/provided.js';
import { isOwnedBy, refusedEdit, requireOwnership } from '../shared/records/ownership.js';
import { ownerRecord, sameRecord } from '../shared/records/record.js';
import { recordStep } from '../shared/records/record-steps.js';
import { planCreation } from './creation/create.js';
import { planGrowth, wantedCapacity } from './grow.js';
import type { UrlCheck } from './image/url.js';
import type { Measured } from './measure.js';
import type { ObservedVolume } from './observe.js';

export function planVolume(
  manifest: VolumeManifest,
  observed: ObservedVolume,
  context: PlanContext,
  checkUrl?: UrlCheck,
): Plan<ProvidedVolume> {
  const { record, volume, actual, subject, writer } = observed;
  const { owner } = context;
  if (volume || record) requireOwnership(record, manifest, owner);
  const assumed = observed.unseen ? planUnseen(manifest, observed, context) : undefined;
  if (assumed) return assumed;
  if (!volume || !actual)
    return planLoss(manifest, observed) ?? planCreation(manifest, observed, context, checkUrl);
  if (writer !== undefined) {
    const message = `${volume.path} was left unfinished, and is not made anew while the domain "${writer}" may write to it. Move the file away, or take it out of that domain`;
    return { steps: [], stalled: { reason: 'InUse', message }, recheckIn: 15_000 };
  }
  if (record && isUnfilled(record.volume)) return planCreation(manifest, observed, context, checkUrl);

  const adopting = !isOwnedBy(record, manifest, owner);
  const state: VolumeState =
    record && !adopting
      ? {
          ...record.volume,
          phase: 'whole',
          path: volume.path,
          deleting: undefined,
          stamp: undefined,
          baseStamp: undefined,
        }
      : adoptedState(manifest, observed, volume, context);
  const refusal = refusedFields(manifest, state);
  if (refusal && adopting) throw refusal;
  const next = volumeRecord(manifest, owner, subject, state);
  const growth: Plan<never> = refusal
    ? { steps: [], stalled: refusal }
    : planGrowth(manifest, observed.pool, volume, actual);
  const capacity = growth.steps.length > 0 ? wantedCapacity(manifest) : actual.capacity;
  if (refusal && record) next.spec = { ...record.spec, deletionPolicy: manifest.spec.deletionPolicy };
  return {
    ...growth,
    steps: [...(sameRecord(record, next) ? [] : [recordStep(next, record, adopting)]), ...growth.steps],
    status: {
      path: volume.path,
      format: state.format,
      capacity: actual.capacity,
      ...(observed.warning && { notes: [observed.warning] }),
    },
    provides: { ...provideVolume(volume, state.format, state.secretUuid), capacity },
  };
}

/** A clone that the storage makes is whole as soon as it is there. */
function isUnfilled({ phase, origin, parentPath }: VolumeState): boolean {
  return phase === 'filling' || (phase === 'announced' && origin.source !== undefined && !parentPath);
}

/** For a dry run whose pool is yet to start. Undefined unless there is reason to think that the volume is in it. */
function planUnseen(
  manifest: VolumeManifest,
  { record, pool, subject }: ObservedVolume,
  { owner }: PlanContext,
): Plan<ProvidedVolume> | undefined {
  const { adopt, capacity, source, backing, format } = manifest.spec;
  const name = libvirtNameOf(manifest);
  const access = accessIn(pool, name);
  const state = record?.volume;
  if (state?.phase === 'whole' && state.deleting === undefined) {
    const { path = '', secretUuid } = state;
    return {
      steps: record?.released
        ? [recordStep(volumeRecord(manifest, owner, subject, state), record, true)]
        : [],
      provides: { ...access, path, format: driverFormat(state.format), secretUuid },
    };
  }
  const couldBeMade = abilitiesOf(pool.type).create && (capacity ?? source ?? backing) !== undefined;
  if (!adopt || couldBeMade) return undefined;
  const likely = format ?? (access.type === 'file' ? 'qcow2' : 'raw');
  return {
    steps: [recordStep(ownerRecord(manifest, owner, subject, {}), undefined, true)],
    provides: { ...access, path: pathIn(pool, name), format: driverFormat(likely) },
  };
}

/** For a volume that is not there. Undefined if it is to be made. */
function planLoss(manifest: VolumeManifest, observed: ObservedVolume): Plan<ProvidedVolume> | undefined {
  const state = observed.record?.volume;
  if (state?.phase !== 'whole' || state.deleting !== undefined) return undefined;
  if (manifest.spec.acceptLoss === state.serial) return undefined;
  const stalled: Obstacle = {
    reason: 'VolumeLost',
    message: `${state.path} has vanished. Put it back, or accept the loss and have it made anew by setting acceptLoss: ${state.serial}`,
  };
  return { steps: [], stalled, recheckIn: 30_000 };
}

function adoptedState(
  { spec }: VolumeManifest,
  { actual, base, subject, secretUuid }: ObservedVolume,
  volume: HostVolume,
  { now }: PlanContext,
): VolumeState {
  const { format } = actual as Measured;
  if (spec.backing !== undefined && base && base.path !== volume.backing)
    throw refusedEdit('backing', `the volume rests on ${volume.backing ?? 'no other'}`);
  if (spec.encryption && !volume.encrypted) throw refusedEdit('encryption', 'the volume is not encrypted');
  return {
    phase: 'whole',
    format,
    size: capacityOf(volume, format, spec.encryption !== undefined),
    secretUuid,
    path: volume.path,
    origin: originOf(spec),
    serial: newSerial(subject, now),
  };
}

function refusedFields(manifest: VolumeManifest, state: VolumeState): Stalled | undefined {
  const fields = editedFields(manifest, state);
  if (fields.length === 0) return undefined;
  return refusedEdit(
    fields.join(', '),
    `the ${state.format} volume is already made, and was left as it is. Undo the edit, or make a second Volume`,
  );
}
