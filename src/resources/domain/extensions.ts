import { refuseNewerFields } from '../shared/newer-fields.js';
import type { Extension } from './extension.js';
import { cloudInit, ignition } from './first-boot/index.js';
import { containerChecks } from './guards/container-checks.js';
import { diskMoves } from './guards/disk-moves.js';
import { emptyBootGuard } from './guards/empty-boot.js';
import { moveGuard } from './guards/stale-copies.js';
import { hotplug } from './guest/hotplug.js';
import { thawing } from './guest/thawing.js';
import { hostDevicePresence } from './host-devices/presence.js';
import { addresses } from './networking/addresses.js';
import { replug } from './networking/replug.js';
import { reservations } from './networking/reservations.js';
import { stoppedNetworks } from './networking/stopped-networks.js';
import { failedStart } from './power/failed-start.js';
import { snapshots } from './snapshots/index.js';
import { oneWriter } from './writers/guard.js';

const newerFields: Extension = {
  name: 'newerFields',
  async contribute({ manifest }, { host }) {
    refuseNewerFields(manifest, host);
    return {};
  },
};

export const extensions: readonly Extension[] = [
  newerFields,
  containerChecks,
  thawing,
  hostDevicePresence,
  moveGuard,
  oneWriter,
  emptyBootGuard,
  diskMoves,
  // Before the seeds go, since libvirt merges overlays in a QEMU that has every drive.
  snapshots,
  cloudInit,
  ignition,
  stoppedNetworks,
  hotplug,
  reservations,
  replug,
  addresses,
  failedStart,
];
