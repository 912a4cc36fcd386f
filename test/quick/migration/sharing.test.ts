import { expect, it } from 'vitest';
import { POOL_TYPES } from '../../../src/api/kinds/pool-types.ts';
import { keyIdentifies } from '../../../src/resources/domain/migration/sharing.ts';
import { parse } from '../../../src/xml/parse.ts';

const NAA = '360000000000000000e00000000010001';
const pool = (type: string, host = 'san') =>
  parse(
    `<pool type='${type}'><source><host name='${host}'/><device path='iqn.2026-01.test:a'/></source></pool>`,
  );

it("trusts a volume's key only in the types of pool where the storage gives it", () => {
  const trusted = [...Object.keys(POOL_TYPES), 'vstorage'].filter((type) =>
    keyIdentifies(NAA, pool(type), pool(type)),
  );
  expect(trusted).toEqual(['logical', 'iscsi', 'scsi']);
});

it.each([
  ['a LUN with no serial', '/dev/sdb', pool('iscsi'), pool('iscsi')],
  ['LUNs of two servers', NAA, pool('iscsi'), pool('iscsi', 'other')],
  ["LUNs of each host's own target", NAA, pool('iscsi', '127.0.0.1'), pool('iscsi', '127.0.0.1')],
  ['a serial that its maker repeats', '0QEMU_QEMU_HARDDISK_drive-scsi0', pool('scsi'), pool('scsi')],
  ['pools of two types', NAA, pool('logical'), pool('zfs')],
])('does not trust the key of %s', (_, key, one, other) => {
  expect(keyIdentifies(key, one, other)).toBe(false);
});
