import { isDeepStrictEqual } from 'node:util';
import { idOf, keyOf, type Manifest } from '../../api/manifest.js';
import { withValues } from '../../api/value-from.js';
import type { Kind } from '../../controller/contract.js';
import type { SourceProblem, SourceState } from '../../controller/source.js';
import { type Declaration, type FileContent, fieldProblem } from './file.js';
import { LIMITS } from './limits.js';

/** Neither of two declarations of one object is used, since nothing says which is meant. */
function uniqueDeclarations(
  declarations: Declaration[],
  problems: SourceProblem[],
): Map<string, Declaration> {
  const byKey = new Map<string, Declaration>();
  for (const declaration of declarations) {
    const { key, locate } = declaration;
    const first = byKey.get(key);
    byKey.set(key, first === undefined ? declaration : { key, locate: first.locate });
    if (first)
      problems.push({ where: locate([]), object: key, message: `is also defined at ${first.locate([])}` });
  }
  return byKey;
}

/** Runs each kind's own checks, and gives the manifests that pass. */
function checkKinds(
  byKey: Map<string, Declaration>,
  kinds: readonly Kind[],
  problems: SourceProblem[],
): Manifest[] {
  const all = [...byKey.values()].flatMap(({ manifest }) =>
    manifest ? withValues(manifest, (id) => byKey.get(keyOf(id))?.store) : [],
  );
  const failed = new Set<Manifest>();
  for (const kind of kinds) {
    const own = all.filter((manifest) => manifest.kind === kind.kind);
    for (const { manifest, path, message } of kind.validate?.(own, all) ?? []) {
      const { key, locate } = byKey.get(keyOf(idOf(manifest))) as Declaration;
      failed.add(manifest);
      problems.push(fieldProblem(locate(path), key, path, message));
    }
  }
  return all.filter((manifest) => !failed.has(manifest));
}

function hazardsOf(
  manifests: readonly Manifest[],
  byKey: Map<string, Declaration>,
  kinds: readonly Kind[],
): SourceProblem[] {
  return kinds
    .flatMap(
      ({ kind, hazards }) =>
        hazards?.(
          manifests.filter((manifest) => manifest.kind === kind),
          manifests,
        ) ?? [],
    )
    .map(({ manifest, path, message }) => {
      const { key, locate } = byKey.get(keyOf(idOf(manifest))) as Declaration;
      return fieldProblem(locate(path), key, path, message);
    });
}

/** An object that only moved, or whose comments changed, stays the same object, so it causes no pass. */
function keepUnchanged(manifests: Manifest[], before: readonly Manifest[]): Manifest[] {
  if (before.length === 0) return manifests;
  const byKey = new Map(before.map((manifest) => [keyOf(idOf(manifest)), manifest]));
  return manifests.map((manifest) => {
    const old = byKey.get(keyOf(idOf(manifest)));
    return old !== undefined && isDeepStrictEqual(old, manifest) ? old : manifest;
  });
}

/** Joins the files of a source, and makes the checks that span them. */
export function assemble(
  files: readonly FileContent[],
  kinds: readonly Kind[],
  before: readonly Manifest[] = [],
): Omit<SourceState, 'still'> {
  const problems = files.flatMap((file) => file.problems);
  const notes = files.flatMap((file) => file.notes);
  const declarations = files.flatMap((file) => file.declarations);
  const excess = declarations[LIMITS.objects];
  if (excess !== undefined) {
    problems.push({ where: excess.locate([]), message: `there are more than ${LIMITS.objects} objects` });
    return { manifests: [], problems, notes };
  }
  const byKey = uniqueDeclarations(declarations, problems);
  const manifests = keepUnchanged(checkKinds(byKey, kinds, problems), before);
  const hazards = hazardsOf(manifests, byKey, kinds);
  const mayContain = (pattern: RegExp): boolean => files.some((file) => file.mayContain?.(pattern));
  const brokenLinks = files.flatMap((file) => file.brokenLinks ?? []);
  return {
    manifests,
    problems,
    notes,
    ...(problems.length > 0 && { mayContain }),
    ...(hazards.length > 0 && { hazards }),
    ...(brokenLinks.length > 0 && { brokenLinks }),
  };
}
