import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('../../examples', import.meta.url));
/** Files for kustomize, Flux, Argo CD and CI (`.yml`) are not virtloop's to read. */
const FOREIGN = /^apiVersion: *["']?(kustomize\.config\.k8s\.io|[\w.]+\.fluxcd\.io|argoproj\.io)\//m;

/** The manifest files of each folder in examples/ that has any. */
export const examples: Record<string, string[]> = Object.fromEntries(
  readdirSync(root, { withFileTypes: true })
    .filter((entry) => entry.isDirectory())
    .map(({ name }) => [name, manifestsIn(join(root, name))] as const)
    .filter(([, files]) => files.length > 0),
);

function manifestsIn(folder: string) {
  return readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.yaml') && !/kustomization\.ya?ml$/.test(name))
    .map((name) => join(folder, name))
    .filter((path) => !FOREIGN.test(readFileSync(path, 'utf8')));
}
