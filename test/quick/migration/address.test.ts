import { expect, it } from 'vitest';
import { hostInUri, hostOf, redirected } from '../../../src/resources/domain/migration/address.ts';

it.each([
  ['qemu+ssh://root@rack2:2222/system', 'rack2'],
  ['qemu+tls://[2001:db8::1]/system', '2001:db8::1'],
  ['qemu+tcp://192.0.2.7/system', '192.0.2.7'],
  ['qemu:///system', undefined],
  ['memory://rack2', undefined],
  ['qemu+ssh://localhost:2222/system', undefined],
  ['qemu+ssh://127.0.0.1:2222/system', undefined],
  ['qemu+tcp://[::1]/system', undefined],
])('takes the migration address of %s to be %s', (uri, address) => {
  expect(hostInUri(uri)).toBe(address);
});

it("keeps the target's port under another address", () => {
  const destination = redirected('tcp:rack2:49153', '2001:db8::1');
  expect([destination, hostOf(destination)]).toEqual(['tcp://[2001:db8::1]:49153', '2001:db8::1']);
});
