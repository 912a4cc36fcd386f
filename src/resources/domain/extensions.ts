import type { Extension } from './extension.js';
import { cloudInit, ignition } from './first-boot/index.js';

export const extensions: readonly Extension[] = [cloudInit, ignition];
