import type { Driver } from '../../../driver/driver.js';
import { readVolumeAt } from '../../host/storage/by-path.js';
import { type DomainUse, type Overlay, readOverlays } from '../../host/storage/uses.js';
import type { HostVolume } from '../../host/storage/volumes.js';

/** The overlay that an external snapshot has put between a domain and its volume. The guest sees its size. */
export interface Cover {
  /** Undefined if it is in no pool. */
  volume: HostVolume | undefined;
  uses: DomainUse[];
}

export async function findCover(
  driver: Driver,
  volume: HostVolume,
  all: readonly DomainUse[],
): Promise<Cover | undefined> {
  const top = all.find(
    (use) => use.disk?.writable && use.disk.given === volume.path && use.path !== volume.path,
  );
  if (top?.path === undefined) return undefined;
  const { overlays } = await readOverlays(driver);
  const overlay = await readVolumeAt(driver, top.path);
  if (overlay && !restsOn(top.path, volume.path, overlays)) return undefined;
  return { volume: overlay, uses: all.filter(({ path }) => path === top.path) };
}

function restsOn(path: string, base: string, overlays: readonly Overlay[]): boolean {
  const link = overlays.find(({ volume }) => volume.key === path);
  if (!link) return false;
  return (
    link.backing === base ||
    restsOn(
      link.backing,
      base,
      overlays.filter((other) => other !== link),
    )
  );
}
