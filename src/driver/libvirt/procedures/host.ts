import { quick, slow, table } from '../rpc/procedure.js';
import { array, bool, int, nothing, string, uhyper } from '../rpc/xdr.js';
import { flags, maybeString, wantResults } from './types.js';

export const Feature = { keepalive: 10, networkUpdateOrder: 16 } as const;

export const hostCalls = table('host', {
  open: quick(1, [maybeString, flags], nothing),
  hypervisor: quick(3, [], string),
  hypervisorVersion: quick(4, [], uhyper),
  capabilities: quick(7, [], string),
  hostname: quick(59, [], string),
  supports: quick(60, [int], bool),
  authMethods: quick(66, [], array(int)),
  authPolkit: quick(70, [], int),
  libvirtVersion: quick(157, [], uhyper),
  domainCapabilities: slow(342, [maybeString, maybeString, maybeString, maybeString, flags], string),
  watchClose: quick(360, [], nothing),
  poolCapabilities: quick(403, [flags], string),
});

export const nodeDeviceCalls = table('nodeDevice', {
  xml: quick(114, [string, flags], string),
  list: quick(285, [wantResults, flags], array(string)),
});
