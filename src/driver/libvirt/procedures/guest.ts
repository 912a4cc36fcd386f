import { guest, slow, table } from '../rpc/procedure.js';
import { array, int, nothing, string, uint } from '../rpc/xdr.js';
import { domain, flags, parameters } from './types.js';

export const guestProcedures = table('guest', {
  setMemoryStatsPeriod: guest(308, [domain, int, flags], nothing),
  freeze: slow(335, [domain, array(string), flags], nothing),
  thaw: slow(336, [domain, array(string), flags], nothing),
  vcpus: guest(371, [domain, flags], parameters),
  setVcpus: guest(372, [domain, string, int, flags], nothing),
  info: guest(418, [domain, uint, flags], parameters),
  authorizedKeys: guest(424, [domain, string, flags], array(string)),
  setAuthorizedKeys: guest(425, [domain, string, array(string), flags], nothing),
});
