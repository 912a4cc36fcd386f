/** What a fleet needs to know of a Volume to keep it with its Domain, and to notice its loss. */
import type { VolumeSpec } from '../../api/kinds/volume.js';
import type { DataPlacement } from '../../controller/contract.js';
import type { VolumeRecord } from '../host/storage/volume-record.js';

export const placement: DataPlacement<VolumeSpec> = {
  type: 'data',
  hasSource: ({ spec }) => spec.source !== undefined,
  acceptedLossOf: ({ spec }) => spec.acceptLoss,
  serialOf: ({ volume }: VolumeRecord) => volume.serial,
};
