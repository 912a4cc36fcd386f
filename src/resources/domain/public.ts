/** What other kinds may ask of Domain. The rest of this folder is its own. */
export { correctChains } from './disks/chains.js';
export { afterDiskDeleted, describeLastDisk } from './firmware/removal.js';
export { withKeysDue } from './first-boot/cloud-init.js';
export { isSeedName } from './first-boot/location.js';
export { networksDown, planStoppedNetwork } from './networking/stopped-networks.js';
export { startGuest } from './power/restart.js';
export { pullPlug } from './power/shutdown.js';
export { isToRun, type Write, Writes, writesIn } from './writers/writes.js';
