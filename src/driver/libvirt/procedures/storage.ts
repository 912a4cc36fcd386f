import { quick, slow, storage, table } from '../rpc/procedure.js';
import { array, bool, int, nothing, opaque, string, uhyper, uuid } from '../rpc/xdr.js';
import { flags, object, secret, volume, wantResults } from './types.js';

export const poolCalls = table('pool', {
  createTransient: slow(76, [string, flags], object),
  define: storage(77, [string, flags], object),
  start: slow(78, [object, flags], nothing),
  build: slow(79, [object, flags], nothing),
  destroy: slow(80, [object], nothing),
  undefine: storage(82, [object], nothing),
  refresh: slow(83, [object, flags], nothing),
  lookup: storage(84, [string], object),
  lookupByUuid: storage(85, [uuid], object),
  xml: storage(88, [object, flags], string),
  autostart: storage(89, [object], bool),
  setAutostart: storage(90, [object, bool], nothing),
  isActive: storage(154, [object], bool),
  isPersistent: storage(155, [object], bool),
  list: storage(281, [wantResults, flags], array(object)),
});

export const volumeCalls = table('volume', {
  create: slow(93, [object, string, flags], volume),
  delete: slow(94, [volume, flags], nothing),
  lookup: storage(95, [object, string], volume),
  lookupByPath: storage(97, [string], volume),
  xml: storage(99, [volume, flags], string),
  clone: slow(125, [object, string, volume, flags], volume),
  upload: slow(208, [volume, uhyper, uhyper, flags], nothing),
  download: slow(209, [volume, uhyper, uhyper, flags], nothing),
  resize: slow(260, [volume, uhyper, flags], nothing),
  list: storage(282, [object, wantResults, flags], array(volume)),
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
