import { kindSchemas } from '../../src/api/kinds/index.js';
import { API_GROUP } from '../../src/api/manifest.js';
import type { Schema } from './crd-schema.js';

const HEADER = '# Made by `npm run generate` from the schemas.';

/** The kind that a field of the format `reference` names, by the field's own name. */
const KINDS: Record<string, string> = Object.fromEntries(
  kindSchemas.flatMap(({ kind, referredToBy = [] }) => referredToBy.map((field) => [field, kind])),
);

/** Those that take no namespace, and so are not of that format, by the end of their path. */
const PLAIN_NAMES: Record<string, string> = {
  'spec/host': 'Host',
  'secretKeyRef/name': 'Secret',
  'configMapKeyRef/name': 'ConfigMap',
};

/** Kustomize steps through a list by itself, so a path has no part for one. */
function referencesIn(schema: Schema, path: string[]): Array<{ path: string; target: string }> {
  if (schema.items) return referencesIn(schema.items, path);
  const isReference = schema.format === 'reference';
  const target = isReference ? KINDS[path.at(-1) as string] : PLAIN_NAMES[path.slice(-2).join('/')];
  if (target) return [{ path: path.join('/'), target }];
  if (isReference)
    throw new Error(
      `Add ${path.at(-1)} to referredToBy in the schema of the kind that ${path.join('.')} names`,
    );
  return Object.entries(schema.properties ?? {}).flatMap(([name, field]) =>
    referencesIn(field, [...path, name]),
  );
}

/** A Kustomize component with which a renamed object is renamed in the fields that name it too. */
export function kustomizeFiles(): Array<[string, string]> {
  const references = kindSchemas.flatMap(({ kind, spec }) =>
    referencesIn(spec as Schema, ['spec']).map((reference) => ({ ...reference, kind })),
  );
  const entries = [...new Set(references.map(({ target }) => target))]
    .sort()
    .flatMap((target) => [
      `  - kind: ${target}`,
      kindSchemas.some(({ kind }) => kind === target) ? `    group: ${API_GROUP}` : '    version: v1',
      '    fieldSpecs:',
      ...references
        .filter((reference) => reference.target === target)
        .map(({ kind, path }) => `      - {group: ${API_GROUP}, kind: ${kind}, path: ${path}}`),
    ]);
  const component = [
    'apiVersion: kustomize.config.k8s.io/v1alpha1',
    'kind: Component',
    'configurations: [name-reference.yaml]',
  ];
  const file = (lines: string[]): string => `${[HEADER, ...lines].join('\n')}\n`;
  return [
    ['schema/kustomize/name-reference.yaml', file(['nameReference:', ...entries])],
    ['schema/kustomize/kustomization.yaml', file(component)],
  ];
}
