import { firstBootLabels } from '../first-boot/labels.js';
import { boot } from './boot.js';
import { serialConsole } from './console.js';
import { cpu } from './cpu.js';
import { disks } from './disks.js';
import { interfaces } from './interfaces.js';
import { machine } from './machine.js';
import { memory } from './memory.js';
import type { Part } from './part.js';
import { pci } from './pci.js';
import { texts } from './texts.js';
import { tuning } from './tuning.js';

/** In the order in which they render, amend and are applied to a running guest. */
export const parts: readonly Part[] = [
  texts,
  machine,
  boot,
  cpu,
  tuning,
  memory,
  disks,
  interfaces,
  serialConsole,
  firstBootLabels,
  pci,
];
