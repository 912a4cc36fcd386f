import { bulk, quick, slow, table } from '../rpc/procedure.js';
import { array, bool, int, nothing, opaque, string, uhyper, uuid } from '../rpc/xdr.js';
import { flags, object, secret, volume, wantResults } from './types.js';

export const poolCalls = table('pool', {
  define: quick(77, [string, flags], object),
  start: slow(78, [object, flags], nothing),
  build: slow(79, [object, flags], nothing),
  destroy: slow(80, [object], nothing),
  undefine: quick(82, [object], nothing),
  refresh: slow(83, [object, flags], nothing),
  lookup: quick(84, [string], object),
  lookupByUuid: quick(85, [uuid], object),
  xml: quick(88, [object, flags], string),
  autostart: quick(89, [object], bool),
  setAutostart: quick(90, [object, bool], nothing),
  isActive: quick(154, [object], bool),
  isPersistent: quick(155, [object], bool),
  list: quick(281, [wantResults, flags], array(object)),
});

export const volumeCalls = table('volume', {
  create: slow(93, [object, string, flags], volume),
  delete: slow(94, [volume, flags], nothing),
  lookup: quick(95, [object, string], volume),
  lookupByPath: quick(97, [string], volume),
  xml: quick(99, [volume, flags], string),
  clone: bulk(125, [object, string, volume, flags], volume),
  upload: slow(208, [volume, uhyper, uhyper, flags], nothing),
  download: slow(209, [volume, uhyper, uhyper, flags], nothing),
  resize: slow(260, [volume, uhyper, flags], nothing),
  list: quick(282, [object, wantResults, flags], array(volume)),
});

export const secretCalls = table('secret', {
  define: quick(142, [string, flags], secret),
  xml: quick(143, [secret, flags], string),
  setValue: quick(144, [secret, opaque, flags], nothing),
  value: quick(145, [secret, flags], opaque),
  undefine: quick(146, [secret], nothing),
  lookupByUsage: quick(147, [int, string], secret),
  list: quick(287, [wantResults, flags], array(secret)),
});
