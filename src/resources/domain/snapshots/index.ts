/** A Domain's own work with snapshots: those before a restart, their expiry, and what its deletion does to them. */
import { readTarget } from '../../host/snapshots/target.js';
import type { Extension } from '../extension.js';
import { planBeforeRestart } from './before-restart.js';
import { planExpiry } from './expiry.js';
import { planLeftovers, strandedNotes } from './leftovers.js';
import { planSnapshotRemoval } from './removal.js';

export const snapshots: Extension = {
  name: 'snapshots',

  async contribute({ manifest, domain, memo }, context) {
    if (!domain) return {};
    const { snapshotBeforeRestart, keepRestartSnapshots, state } = manifest.spec;
    const leftovers = await planLeftovers(context.driver, domain);
    const own = { memo, notes: strandedNotes(domain), beforeStart: leftovers };
    // A deletion that fails must not keep a guest down.
    const isSettled = domain.live !== undefined || state === 'Stopped' || state === 'Manual';
    if (!isSettled || (!snapshotBeforeRestart && keepRestartSnapshots === undefined)) return own;
    const target = await readTarget(context.driver, domain);
    const beforeRestart = planBeforeRestart(manifest, target, context);
    const expiry = await planExpiry(manifest, target, 0, context);
    // The oldest goes only once the new one is there.
    if (beforeRestart?.steps.length) {
      const next = await planExpiry(manifest, target, 1, context);
      beforeRestart.steps.push(...next.steps.slice(expiry.steps.length));
    }
    return {
      memo,
      beforeRestart,
      beforeStart: [...leftovers, ...expiry.steps],
      notes: [...own.notes, ...expiry.notes],
    };
  },

  planRemoval: async (domain, _memo, context) => [
    ...(await planSnapshotRemoval(domain, context)),
    ...(await planLeftovers(context.driver, domain, true)),
  ],
};
