/** Host is the fleet's own kind, and the only one that it knows by name. */
import type { HostSpec } from '../../api/kinds/host.js';
import { selects } from '../../api/label-selector.js';
import type { Manifest } from '../../api/manifest.js';
import type { SourceState } from '../../controller/source.js';

export const HOST = 'Host';

/** No Host can be written without both of these words. */
const HOST_WORDS = /\b(Host|uri)\b/;

export type HostManifest = Manifest & { spec: HostSpec };

/** Undefined unless the key is a Host's. */
export function hostNameIn(key: string): string | undefined {
  return key.startsWith(`${HOST}/`) ? key.slice(HOST.length + 1) : undefined;
}

export function isSelectedBy(host: HostManifest, { spec }: Manifest): boolean {
  return !spec.hostSelector || selects({ matchLabels: spec.hostSelector }, host.metadata.labels);
}

/** Whether the source has a Host, valid or not. */
export function namesHosts({ manifests, deleting = [], problems }: SourceState): boolean {
  return (
    [...manifests, ...deleting].some(({ kind }) => kind === HOST) ||
    problems.some(({ object = '' }) => hostNameIn(object) !== undefined)
  );
}

/** Whether something that could not be read may be a Host. */
export function mayHideHosts({ problems, mayContain }: SourceState): boolean {
  return problems.some(({ object }) => object === undefined) && (mayContain?.(HOST_WORDS) ?? true);
}
