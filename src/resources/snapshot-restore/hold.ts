import { idOf, keyOf, type Manifest } from '../../api/manifest.js';
import { type ObserveContext, Waiting } from '../../controller/contract.js';
import { type RestoreManifest, readRestoreRecord } from '../host/snapshots/restore-record.js';
import { candidates } from './source.js';

/**
 * For the start of a Domain's pass. Until a restore that was cut short has been settled, the domain's record may be
 * an old one, and its guest may be off on purpose. Reading the restore also earns the Domain a pass after it acts.
 */
export async function yieldToRestores(domain: Manifest, context: ObserveContext): Promise<void> {
  const key = keyOf(idOf(domain));
  for (const restore of context.manifestsOf('SnapshotRestore') as RestoreManifest[]) {
    if (!candidates(restore, context).some((id) => keyOf(id) === key)) continue;
    context.manifestOf(idOf(restore));
    if (restore.spec.suspend || context.dryRun) continue;
    const record = await readRestoreRecord(context.driver, restore);
    if (record?.underWay && record.owner === context.owner)
      throw new Waiting('Restoring', `waiting for ${keyOf(idOf(restore))} to finish`);
  }
}
