import type { Manifest } from '../../api/manifest.js';
import type { Status } from '../../api/status.js';
import { timestamp } from '../../api/units.js';
import type { Driver } from '../../driver/driver.js';
import type { Inspection, Kind } from '../contract.js';

const NOT_COMPARED: Inspection = {
  ready: 'Unknown',
  reason: 'NotCompared',
  message: 'it is on record, and only its manifest can tell more',
};

/** The owner's objects as their records tell of them, for someone who has no manifests at hand. */
export async function survey(
  driver: Driver,
  kinds: readonly Kind[],
  owner: string,
): Promise<Array<Manifest & { status: Status }>> {
  const context = { driver, owner, host: await driver.hostInfo() };
  const lastTransitionTime = timestamp(Date.now());
  const describe = async (kind: Kind, standIn: Manifest): Promise<Manifest & { status: Status }> => {
    const { ready, reason, message, status } = (await kind.inspect?.(standIn, context)) ?? NOT_COMPARED;
    const condition = {
      type: 'Ready',
      status: ready,
      reason,
      message,
      observedGeneration: 0,
      lastTransitionTime,
    } as const;
    return { ...standIn, status: { ...status, observedGeneration: 0, conditions: [condition] } };
  };
  const byKind = await Promise.all(
    kinds.map(async (kind) => {
      const owned = await kind.listOwned(driver, owner);
      owned.sort((a, b) => a.metadata.name.localeCompare(b.metadata.name));
      return Promise.all(owned.map((standIn) => describe(kind, standIn)));
    }),
  );
  return byKind.flat();
}
