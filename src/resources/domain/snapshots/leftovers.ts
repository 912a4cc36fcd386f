import { posix } from 'node:path';
import type { Step } from '../../../controller/contract.js';
import type { Driver, ObjectRef } from '../../../driver/driver.js';
import { ErrorCode, unless } from '../../../driver/errors.js';
import { type HostDomain, readDomain } from '../../host/domains/lookup.js';
import { writeRecord } from '../../host/domains/record.js';
import { type Leftover, memoOf } from '../../host/snapshots/domain-memo.js';
import { readSnapshots } from '../../host/snapshots/lookup.js';
import { imageAt } from '../../host/storage/by-path.js';
import { mentionsIn, readDomainUses } from '../../host/storage/uses.js';

/** Deletes those that nothing names. With `isLeaving`, the domain's own drives and snapshots do not count. */
export async function planLeftovers(driver: Driver, domain: HostDomain, isLeaving = false): Promise<Step[]> {
  const leftovers = memoOf(domain.record).leftovers?.filter(({ stranded }) => !stranded) ?? [];
  if (leftovers.length === 0) return [];
  const uses = await readDomainUses(driver);
  const snapshots = isLeaving ? [] : await readSnapshots(driver, domain.ref);
  const named = [
    ...uses.filter((use) => !isLeaving || use.domain.uuid !== domain.ref.uuid),
    ...snapshots.flatMap((snapshot) => (snapshot.domain ? mentionsIn(snapshot.domain) : [])),
  ].map(({ path }) => path);
  return leftovers.filter(({ path }) => !named.includes(path)).map((one) => deletingStep(domain.ref, one));
}

export function strandedNotes(domain: HostDomain): string[] {
  return (memoOf(domain.record).leftovers ?? [])
    .filter(({ stranded }) => stranded)
    .map(({ path }) => `a revert left ${path}, which nothing uses. It is in no pool, so delete it by hand`);
}

function deletingStep(ref: ObjectRef, { path, base }: Leftover): Step {
  return {
    action: 'delete',
    effect: 'destructive',
    cause: 'drift',
    fields: [{ field: 'overlay that a revert put on a CD', from: path, effect: 'destructive' }],
    async run({ driver }) {
      const file = await imageAt(driver, path);
      const backing = typeof file === 'object' && file.backing;
      if (typeof file === 'object' && backing && posix.resolve(posix.dirname(path), backing) === base)
        await unless(driver.volumes.delete(file.ref), ErrorCode.noVolume);
      const domain = await readDomain(driver, ref);
      if (!domain?.record || !domain.persistent) return;
      const { record } = domain;
      const memo = memoOf(record);
      const rest = memo.leftovers?.filter((other) => other.path !== path) ?? [];
      if (file === 'unknown') rest.push({ path, base, stranded: true });
      const snapshots = { ...memo, leftovers: rest.length > 0 ? rest : undefined };
      await writeRecord(driver, ref, 'stored', {
        ...record,
        extensions: { ...record.extensions, snapshots },
      });
    },
  };
}
