import type { Extension } from './extension.js';
import { cloudInit, ignition } from './first-boot/index.js';
import { addresses } from './networking/addresses.js';
import { replug } from './networking/replug.js';
import { reservations } from './networking/reservations.js';

export const extensions: readonly Extension[] = [cloudInit, ignition, reservations, replug, addresses];
