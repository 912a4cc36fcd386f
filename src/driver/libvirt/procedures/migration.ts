import { bulk, guest, slow, table } from '../rpc/procedure.js';
import { bool, int, nothing, opaque, string, struct } from '../rpc/xdr.js';
import { domain, flags, maybeString, parameters } from './types.js';

const cookie = opaque;
const cancelled = bool;

export const migrationCalls = table('migration', {
  abort: guest(164, [domain], nothing),
  progress: guest(298, [domain, flags], struct({ type: int, parameters })),
  begin: slow(302, [domain, parameters, flags], struct({ cookie, text: string })),
  prepare: slow(303, [parameters, cookie, flags], struct({ cookie, text: maybeString })),
  perform: bulk(305, [domain, maybeString, parameters, cookie, flags], struct({ cookie })),
  finish: slow(306, [parameters, cookie, flags, cancelled], struct({ domain, cookie })),
  confirm: slow(307, [domain, parameters, cookie, flags, cancelled], nothing),
  compareCpu: slow(393, [maybeString, maybeString, maybeString, maybeString, string, flags], int),
});
