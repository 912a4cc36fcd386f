/** A Domain's XML, in parts. Each renders some fields, names them in plans, and changes them in a running guest. */
import { firmware } from '../firmware/part.js';
import { firstBootLabels } from '../first-boot/labels.js';
import { hostDevices } from '../host-devices/part.js';
import { accessories } from './accessories.js';
import { architecture } from './architecture.js';
import { bare } from './bare.js';
import { bootChoice, bootLabels } from './boot/choice.js';
import { bootDisk, bootDiskLabels } from './boot/disk.js';
import { boot } from './boot/index.js';
import { chipsetWatchdog } from './chipset-watchdog.js';
import { serialConsole } from './console.js';
import { container } from './container.js';
import { cpu } from './cpu/count.js';
import { hyperv } from './cpu/hyperv.js';
import { ioThreads } from './cpu/io-threads.js';
import { cpuModel } from './cpu/model.js';
import { numa, numaLabels } from './cpu/numa.js';
import { tuning } from './cpu/tuning.js';
import { disks } from './disks/index.js';
import { graphics } from './graphics.js';
import { keptPasswords } from './kept-passwords.js';
import { machine } from './machine.js';
import { memory } from './memory/size.js';
import { interfaces } from './network/index.js';
import type { Part } from './part.js';
import { pci } from './pci.js';
import { pciePorts } from './pcie-ports.js';
import { sharedFolders } from './shared-folders.js';
import { texts } from './texts.js';

/** In the order in which they render, amend and are applied to a running guest. */
export const parts: readonly Part[] = [
  texts,
  machine,
  boot,
  bootDiskLabels,
  bootLabels,
  cpu,
  cpuModel,
  ioThreads,
  tuning,
  numaLabels,
  memory,
  numa,
  disks,
  interfaces,
  hostDevices,
  container,
  architecture,
  bootChoice,
  firmware,
  bootDisk,
  hyperv,
  graphics,
  keptPasswords,
  chipsetWatchdog,
  ...accessories,
  sharedFolders,
  serialConsole,
  firstBootLabels,
  pci,
  pciePorts,
  bare,
];
