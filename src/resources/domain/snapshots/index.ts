import type { Extension } from '../extension.js';
import { planBeforeRestart } from './before-restart.js';
import { planSnapshotRemoval } from './removal.js';

export const snapshots: Extension = {
  name: 'snapshots',
  contribute: async (view, context) => ({ beforeRestart: await planBeforeRestart(view, context) }),
  planRemoval: (domain, _memo, context) => planSnapshotRemoval(domain, context),
};
