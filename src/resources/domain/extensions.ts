import { containerChecks } from './container-checks.js';
import type { Extension } from './extension.js';
import { cloudInit, ignition } from './first-boot/index.js';
import { hostDevicePresence } from './host-devices/presence.js';
import { addresses } from './networking/addresses.js';
import { replug } from './networking/replug.js';
import { reservations } from './networking/reservations.js';

export const extensions: readonly Extension[] = [
  containerChecks,
  hostDevicePresence,
  cloudInit,
  ignition,
  reservations,
  replug,
  addresses,
];
