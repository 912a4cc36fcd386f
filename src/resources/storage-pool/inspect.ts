import { libvirtNameOf, type Manifest } from '../../api/manifest.js';
import type { InspectContext, Inspection } from '../../controller/contract.js';
import { GONE, inspectDefinition } from '../shared/definition/inspection.js';
import { readRecord } from '../shared/records/secret-records.js';
import { lacksZpool, missingZpool, type PoolRecord, readPool } from './observe.js';

export async function inspectPool(standIn: Manifest, { driver }: InspectContext): Promise<Inspection> {
  const name = libvirtNameOf(standIn);
  const [ref, record] = await Promise.all([
    driver.pools.lookup(name),
    readRecord<PoolRecord>(driver, standIn.kind, name),
  ]);
  if (!ref || ref.uuid !== record?.uuid) return GONE;
  const pool = await readPool(driver, ref);
  const { stored, live, sizes } = pool;
  return {
    ...inspectDefinition(stored, record.definition, live !== undefined),
    ...(lacksZpool(pool) && { ready: 'False', ...missingZpool(stored, record.started !== undefined) }),
    status: { state: live ? 'Running' : 'Stopped', ...sizes },
  };
}
