import { editorSchema } from '../../src/api/editor-schema.js';
import { clusterFiles } from './crds.js';
import { fieldPages } from './field-pages.js';
import { kustomizeFiles } from './kustomize.js';

/** The content of each generated file, by its path. `read` gives a file as it is now. */
export function generatedFiles(read: (path: string) => string): Map<string, string> {
  return new Map([
    ['schema/manifest.json', `${JSON.stringify(editorSchema(), undefined, 1)}\n`],
    ...fieldPages(read),
    ...clusterFiles(),
    ...kustomizeFiles(),
  ]);
}
