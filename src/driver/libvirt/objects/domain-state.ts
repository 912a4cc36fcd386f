import type { DomainState } from '../../driver.js';

/** By libvirt's number for the state, with its reasons in the order of their numbers from 1. */
const STATES: [DomainState['state'], string][] = [
  ['unknown', ''],
  [
    'running',
    'booted migrated restored from-snapshot unpaused migration-canceled save-canceled event-wakeup crashed post-copy post-copy-failed',
  ],
  // Xen calls a guest that is merely idle "blocked".
  ['running', ''],
  [
    'paused',
    'user migrating saving dumping io-error watchdog from-snapshot shutting-down creating-snapshot crashed starting-up post-copy post-copy-failed api-error',
  ],
  ['shutdown', 'user'],
  ['shutoff', 'shutdown destroyed crashed migrated saved failed from-snapshot daemon'],
  ['crashed', 'panicked'],
  ['pmsuspended', ''],
];

export function nameState(stateNumber: number, reasonNumber: number): DomainState {
  const [state, reasons] = STATES[stateNumber] ?? ['unknown', ''];
  return { state, reason: reasons.split(' ')[reasonNumber - 1] || 'unknown' };
}
