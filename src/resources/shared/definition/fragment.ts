import type { FieldPath, Manifest, ManifestProblem } from '../../../api/manifest.js';
import { overlay, parseFragment } from '../../../xml/overlay.js';
import { XmlSyntaxError } from '../../../xml/parse.js';
import type { Element } from '../../../xml/tree.js';
import type { Labeller } from './describe.js';
import { InvalidField } from './invalid-field.js';
import { noteOverlaps } from './overlaps.js';

export { InvalidField };

/** Merges an `xml` field over what the typed fields rendered, in place. */
export function applyFragment(
  node: Element,
  xml: string | undefined,
  path: FieldPath,
  labelOf: Labeller,
): Element {
  const fragment = readFragment(xml, node.name, path);
  return fragment ? overlayFragment(node, fragment, path, labelOf) : node;
}

export function readFragment(
  xml: string | undefined,
  rootName: string,
  path: FieldPath,
): Element | undefined {
  try {
    return xml === undefined ? undefined : parseFragment(xml, rootName);
  } catch (error) {
    throw error instanceof XmlSyntaxError ? new InvalidField(path, error.message) : error;
  }
}

export function overlayFragment(
  node: Element,
  fragment: Element,
  path: FieldPath,
  labelOf: Labeller,
): Element {
  noteOverlaps(node, fragment, path, labelOf);
  const clashes = overlay(node, fragment).map((at) => {
    const fields = [labelOf(at) ?? []].flat().map(({ field }) => field);
    return `${at} clashes with ${fields.join(' and ') || 'what the other fields render'}`;
  });
  if (clashes.length > 0) throw new InvalidField(path, clashes.join('; '));
  return node;
}

/** Finds, with no hypervisor, what would stop each manifest from being rendered. */
export function renderProblems<M extends Manifest>(
  manifests: readonly M[],
  render: (manifest: M) => unknown,
): ManifestProblem[] {
  return manifests.flatMap((manifest) => {
    try {
      render(manifest);
      return [];
    } catch (error) {
      if (!(error instanceof InvalidField)) throw error;
      return [{ manifest, path: ['spec', ...error.path], message: error.problem }];
    }
  });
}
