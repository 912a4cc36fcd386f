import {
  API_VERSION,
  DEFAULT_NAMESPACE,
  type FieldPath,
  type ManagedSpec,
  type Manifest,
} from '../../api/manifest.js';
import { formatPath, isMapping, validateManifest } from '../../api/validation/index.js';
import type { Element } from '../../xml/tree.js';
import { ImportError, type Original } from './contract.js';
import type { Fields } from './fields.js';
import { remainingXml } from './remainder.js';

/**
 * Completes the typed `fields` that were read from an original. Those that a manifest may not say so are
 * taken out again, and `xml` gets all of the document that `render` does not make of the others.
 */
export function specOf<Spec extends ManagedSpec>(
  kind: string,
  { name, document }: Pick<Original, 'name' | 'document'>,
  fields: Fields,
  render: (manifest: Manifest<Spec>) => Element,
): Spec {
  const spec = validFields(kind, document.name, fields, name);
  const xml = remainingXml(document, render(manifestOf(kind, name, spec)));
  return { ...spec, ...(xml !== undefined && { xml }) } as Spec;
}

/** A copy without the fields that a manifest may not say so. `root` is the top element of the kind's `xml`. */
export function validFields(kind: string, root: string, fields: Fields, name = 'imported'): Fields {
  const spec = structuredClone(fields);
  for (;;) {
    // Some rules ask for a field only where there is no `xml` that could stand in for it.
    const verdict = validateManifest(manifestOf(kind, name, { ...spec, xml: `<${root}/>` }));
    const problem = verdict.outcome === 'invalid' ? verdict.problems.at(-1) : undefined;
    if (!problem) return spec;
    if (!dropField(spec, problem.path.slice(1)))
      throw new ImportError(`${formatPath(problem.path)}: ${problem.message}`);
  }
}

function manifestOf<Spec extends ManagedSpec>(kind: string, name: string, spec: object): Manifest<Spec> {
  return {
    apiVersion: API_VERSION,
    kind,
    metadata: { name: 'imported', namespace: DEFAULT_NAMESPACE },
    spec: { ...spec, libvirtName: name, adopt: true } as Spec,
  };
}

/**
 * Drops the field, or the nearest one above it that is there, and whatever that leaves empty. An entry of a
 * list takes the later ones with it, since `xml` can only add to the end and the order must be kept.
 */
function dropField(holder: unknown, [key, ...below]: FieldPath): boolean {
  if (key === undefined || !(isMapping(holder) || Array.isArray(holder))) return false;
  const value = (holder as Fields)[key];
  if (value === undefined) return false;
  if (dropField(value, below) && Object.keys(value as object).length > 0) return true;
  if (Array.isArray(holder)) holder.length = Number(key);
  else delete holder[key];
  return true;
}
