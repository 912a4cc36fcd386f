import { bulk, guest, quick, slow, table } from '../rpc/procedure.js';
import { array, bool, int, nothing, opaque, string, struct, uhyper, uint, uuid } from '../rpc/xdr.js';
import { domain, flags, maybeString, parameters, wantResults } from './types.js';

const address = struct({ family: int, address: string, prefix: uint });
const guestInterface = struct({ name: string, mac: maybeString, addresses: array(address) });
const blockInfo = struct({ allocation: uhyper, capacity: uhyper });

export const domainCalls = table('domain', {
  start: slow(9, [domain], nothing),
  destroy: slow(12, [domain], nothing),
  xml: quick(14, [domain, flags], string),
  autostart: quick(15, [domain], bool),
  lookup: quick(23, [string], domain),
  lookupByUuid: quick(24, [uuid], domain),
  resume: guest(28, [domain], nothing),
  setAutostart: guest(29, [domain, bool], nothing),
  pause: guest(34, [domain], nothing),
  isPersistent: quick(151, [domain], bool),
  memoryStatistics: guest(159, [domain, uint, flags], array(struct({ tag: int, value: uhyper }))),
  attachDevice: guest(160, [domain, string, flags], nothing),
  detachDevice: guest(161, [domain, string, flags], nothing),
  updateDevice: guest(174, [domain, string, flags], nothing),
  save: bulk(182, [domain, flags], nothing),
  hasSavedState: quick(183, [domain, flags], bool),
  discardSavedState: guest(184, [domain, flags], nothing),
  blockInfo: guest(194, [domain, string, flags], blockInfo),
  startWithFlags: slow(196, [domain, flags], nothing),
  setVcpus: guest(199, [domain, uint, flags], nothing),
  openConsole: guest(201, [domain, maybeString, flags], nothing),
  setMemory: guest(204, [domain, uhyper, flags], nothing),
  state: quick(212, [domain, flags], struct({ state: int, reason: int })),
  setScheduler: guest(219, [domain, parameters, flags], nothing),
  pinVcpu: guest(225, [domain, uint, opaque, flags], nothing),
  undefine: guest(231, [domain, flags], nothing),
  resizeDisk: slow(251, [domain, string, uhyper, flags], nothing),
  setDiskLimits: guest(252, [domain, string, parameters, flags], nothing),
  setInterfaceLimits: guest(256, [domain, string, parameters, flags], nothing),
  shutdown: guest(258, [domain, flags], nothing),
  setMetadata: guest(264, [domain, int, maybeString, maybeString, maybeString, flags], nothing),
  wake: guest(267, [domain, flags], nothing),
  list: quick(273, [wantResults, flags], array(domain)),
  statistics: guest(344, [array(domain), uint, flags], array(struct({ domain, parameters }))),
  define: quick(350, [string, flags], domain),
  addresses: guest(353, [domain, uint, flags], array(guestInterface)),
  addIoThread: guest(355, [domain, uint, flags], nothing),
  removeIoThread: guest(356, [domain, uint, flags], nothing),
  savedXml: guest(388, [domain, flags], string),
});
