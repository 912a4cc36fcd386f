import { expect, it } from 'vitest';
import { ErrorCode, LibvirtError } from '../../../src/driver/errors.ts';
import { explainMissingDriver } from '../../../src/driver/missing-drivers.ts';

const unsupported = (name: string) => `this function is not supported by the connection driver: ${name}`;

it.each([
  [ErrorCode.noSupport, unsupported('virConnectListAllNWFilters'), 'virtnwfilterd.socket'],
  [ErrorCode.noSupport, unsupported('virNetworkDefineXMLFlags'), 'libvirt-daemon-driver-network'],
  [ErrorCode.system, "Failed to connect socket to '/run/libvirt/virtsecretd-sock': No", 'virtsecretd.socket'],
  [ErrorCode.internal, 'missing backend for pool type 12 (iscsi-direct)', 'driver-storage-iscsi-direct'],
])('keeps the code %i and the words "%s", and adds the way out', (code, message, remedy) => {
  const explained = explainMissingDriver(new LibvirtError(code, message));
  expect(explained.code).toBe(code);
  for (const part of [message, remedy]) expect(explained.message).toContain(part);
});

it.each([
  'virStorageVolUpload',
  'virNetworkUpdate',
  'virNetworkPortLookupByUUID',
  'virConnectListAllDomains',
])('blames no package where a driver only lacks %s', (name) => {
  const error = new LibvirtError(ErrorCode.noSupport, unsupported(name));
  expect(explainMissingDriver(error)).toBe(error);
});
