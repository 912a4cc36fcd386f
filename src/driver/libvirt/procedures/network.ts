import { quick, slow, table } from '../rpc/procedure.js';
import { array, bool, int, nothing, string, uint, uuid } from '../rpc/xdr.js';
import { flags, object, wantResults } from './types.js';

export const networkCalls = table('network', {
  start: slow(39, [object], nothing),
  define: quick(41, [string], object),
  destroy: slow(42, [object], nothing),
  xml: quick(43, [object, flags], string),
  autostart: quick(44, [object], bool),
  lookup: quick(46, [string], object),
  lookupByUuid: quick(47, [uuid], object),
  setAutostart: quick(48, [object, bool], nothing),
  undefine: quick(49, [object], nothing),
  isActive: quick(152, [object], bool),
  isPersistent: quick(153, [object], bool),
  list: quick(283, [wantResults, flags], array(object)),
  update: slow(291, [object, uint, uint, int, string, flags], nothing),
  lookupPort: quick(405, [object, uuid], object),
  defineWithFlags: quick(432, [string, flags], object),
});

export const filterCalls = table('filter', {
  lookup: quick(175, [string], object),
  lookupByUuid: quick(176, [uuid], object),
  xml: quick(177, [object, flags], string),
  define: slow(180, [string], object),
  undefine: slow(181, [object], nothing),
  list: quick(286, [wantResults, flags], array(object)),
  defineWithFlags: slow(431, [string, flags], object),
});
