import { bulk, quick, table } from '../rpc/procedure.js';
import { array, nothing, string, struct } from '../rpc/xdr.js';
import { domain, flags, wantResults } from './types.js';

const snapshot = struct({ name: string, domain });

export const snapshotCalls = table('snapshot', {
  create: bulk(185, [domain, string, flags], snapshot),
  xml: quick(186, [snapshot, flags], string),
  revert: bulk(192, [snapshot, flags], nothing),
  delete: bulk(193, [snapshot, flags], nothing),
  list: quick(274, [domain, wantResults, flags], array(snapshot)),
  // A checkpoint is sent as a snapshot is.
  checkpoints: quick(413, [domain, wantResults, flags], array(snapshot)),
});
