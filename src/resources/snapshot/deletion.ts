import type { Step } from '../../controller/contract.js';
import type { ObjectRef } from '../../driver/driver.js';
import { ErrorCode, unless } from '../../driver/errors.js';
import { deleteMemoryFile } from './files.js';
import { readSnapshot } from './host.js';
import { forgetPastRestores } from './restores.js';

export function deletionStep(domain: ObjectRef, name: string): Step {
  return {
    action: 'delete',
    effect: 'destructive',
    cause: 'edit',
    fields: [{ field: 'snapshot', from: `${name} of ${domain.name}`, effect: 'destructive' }],
    slow: true,
    removes: true,
    async run({ driver }) {
      const snapshot = await unless(readSnapshot(driver, domain, name), ErrorCode.noDomain);
      await unless(driver.snapshots.delete(domain, name), ErrorCode.noSnapshot, ErrorCode.noDomain);
      if (snapshot) await deleteMemoryFile(driver, domain, snapshot);
      await forgetPastRestores(driver, domain, name);
    },
  };
}
