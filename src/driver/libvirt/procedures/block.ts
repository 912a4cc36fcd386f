import { guest, slow, table } from '../rpc/procedure.js';
import { bool, int, nothing, string, struct, uhyper } from '../rpc/xdr.js';
import { domain, flags, maybeString } from './types.js';

const job = struct({ found: bool, type: int, bandwidth: uhyper, done: uhyper, total: uhyper });

export const blockCalls = table('block', {
  startTransient: slow(10, [string, flags], domain),
  abortJob: slow(237, [domain, string, flags], nothing),
  job: guest(238, [domain, string, flags], job),
  commit: slow(290, [domain, string, maybeString, maybeString, uhyper, flags], nothing),
});
