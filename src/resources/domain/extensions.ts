import { containerChecks } from './container-checks.js';
import type { Extension } from './extension.js';
import { cloudInit, ignition } from './first-boot/index.js';
import { hostDevicePresence } from './host-devices/presence.js';
import { moveGuard } from './move-guard.js';
import { addresses } from './networking/addresses.js';
import { replug } from './networking/replug.js';
import { reservations } from './networking/reservations.js';
import { snapshots } from './snapshots/index.js';

export const extensions: readonly Extension[] = [
  containerChecks,
  hostDevicePresence,
  moveGuard,
  // Before the seeds go, since libvirt merges overlays in a QEMU that has every drive.
  snapshots,
  cloudInit,
  ignition,
  reservations,
  replug,
  addresses,
];
