import type { VolumeManifest } from '../../host/storage/volume-record.js';

/** Without the password and the query, which may hold a token. */
export function publicUrl(address: string | URL): string {
  const { origin, pathname } = new URL(address);
  return origin + pathname;
}

/** Throws to keep a manifest from fetching an address. It is asked about every redirect too. */
export type UrlCheck = (url: URL, manifest: VolumeManifest) => void;
