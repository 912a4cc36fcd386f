import { isDeepStrictEqual } from 'node:util';
import type { FieldProblem, Manifest } from '../../api/manifest.js';
import { validateManifest } from '../../api/validation/index.js';
import { droppedFields } from './dropped.js';
import type { ClusterObject } from './resources.js';

/** What an object says, taken by itself. */
export type Reading =
  { manifest: Manifest; problems?: undefined } | { manifest?: undefined; problems: FieldProblem[] };

export function read(object: ClusterObject): Reading {
  const { apiVersion, kind, spec } = object;
  const { name, namespace, labels, annotations, generation, uid } = object.metadata;
  const metadata = { name, namespace, labels, annotations, generation };
  const validation = validateManifest({ apiVersion, kind, metadata, spec });
  const problems = [
    ...droppedFields(object),
    ...(validation.outcome === 'invalid' ? validation.problems : []),
  ];
  if (validation.outcome !== 'valid' || problems.length > 0) return { problems };
  const { manifest } = validation;
  return { manifest: { ...manifest, metadata: { ...manifest.metadata, uid } } };
}

/** Whether two versions of an object differ at most in status, so that the newer calls for no pass. */
export function saysTheSame(a: ClusterObject, b: ClusterObject): boolean {
  // Any change of the spec shows in the generation.
  const essence = ({ metadata, applied }: ClusterObject): unknown => ({
    ...metadata,
    applied,
    resourceVersion: '',
  });
  return isDeepStrictEqual(essence(a), essence(b));
}
