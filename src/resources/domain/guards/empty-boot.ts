import type { VolumeSpec } from '../../../api/kinds/volume.js';
import { referenceTo } from '../../../api/manifest.js';
import { refusedEdit } from '../../shared/records/ownership.js';
import type { Extension } from '../extension.js';

/** A data disk that is put at the top of the list is more likely an accident than a wish to boot it. */
export const emptyBootGuard: Extension = {
  name: 'emptyBootGuard',

  async contribute({ manifest, rendering: { bootDisk, formerBootDisk } }, context) {
    const volume = manifest.spec.disks?.find(({ name }) => name === bootDisk?.boots)?.volume;
    if (formerBootDisk === undefined || volume === undefined) return {};
    const spec = context.manifestOf(referenceTo('Volume', volume, manifest))?.spec as VolumeSpec | undefined;
    if (!spec || spec.source || spec.backing || spec.adopt) return {};
    throw refusedEdit(
      'disks',
      `the first disk is the one that boots, so the guest would boot "${bootDisk?.boots}", which was made empty. List "${formerBootDisk}" first, or say which disk boots in boot.order`,
    );
  },
};
