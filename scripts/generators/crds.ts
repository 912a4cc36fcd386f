import { stringify } from 'yaml';
import type { KindSchema } from '../../src/api/fields.js';
import { kindSchemas } from '../../src/api/kinds/index.js';
import { API_GROUP } from '../../src/api/manifest.js';
import { definitionName, ownResources, resourceOf } from '../../src/sources/kubernetes/resources.js';
import { type Schema, statusSchema, structural } from './crd-schema.js';

const HEADER = '# Generated from src/api by `npm run generate`.\n';

function columnsOf({ columns: own, conditionColumns = {} }: KindSchema): object[] {
  const of = (type: string, field: string): string => `.status.conditions[?(@.type=="${type}")].${field}`;
  const columns = (paths: Record<string, string>, more = {}): object[] =>
    Object.entries(paths).map(([name, jsonPath]) => ({ name, type: 'string', jsonPath, ...more }));
  const wide = Object.entries(conditionColumns).map(([name, type]) => [name, of(type, 'status')]);
  return [
    ...columns({ Ready: of('Ready', 'status'), ...own }),
    ...columns({ Age: '.metadata.creationTimestamp' }, { type: 'date' }),
    ...columns({ Reason: of('Ready', 'reason'), Message: of('Ready', 'message') }, { priority: 1 }),
    ...columns(Object.fromEntries(wide), { priority: 1 }),
  ];
}

function definitionOf(schema: KindSchema): object {
  const { kind, description, spec, shortNames } = schema;
  const resource = resourceOf(kind);
  const properties = {
    apiVersion: { type: 'string', description: 'The API group and version.' },
    kind: { type: 'string', description: 'The kind.' },
    // Kubernetes allows no description here, and shows its own.
    metadata: { type: 'object' },
    spec: structural(spec as Schema),
    status: statusSchema,
  };
  const version = {
    name: 'v1',
    served: true,
    storage: true,
    subresources: { status: {} },
    additionalPrinterColumns: columnsOf(schema),
    schema: { openAPIV3Schema: { type: 'object', description, required: ['spec'], properties } },
  };
  const names = {
    kind,
    plural: resource.plural,
    singular: kind.toLowerCase(),
    shortNames,
    categories: ['virtloop'],
  };
  return {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: definitionName(resource) },
    spec: {
      group: API_GROUP,
      scope: resource.namespaced ? 'Namespaced' : 'Cluster',
      names,
      versions: [version],
    },
  };
}

function operatorRole(): object {
  const plurals = ownResources.map(({ plural }) => plural);
  return {
    apiVersion: 'rbac.authorization.k8s.io/v1',
    kind: 'ClusterRole',
    metadata: { name: 'virtloop' },
    rules: [
      { apiGroups: [API_GROUP], resources: plurals, verbs: ['list', 'watch', 'patch'] },
      { apiGroups: [API_GROUP], resources: plurals.map((plural) => `${plural}/status`), verbs: ['patch'] },
      {
        apiGroups: ['apiextensions.k8s.io'],
        resources: ['customresourcedefinitions'],
        resourceNames: ownResources.map(definitionName),
        verbs: ['get'],
      },
      { apiGroups: [''], resources: ['events'], verbs: ['create', 'patch'] },
    ],
  };
}

/** The CRDs, and the role that names each of them. */
export function clusterFiles(): Array<[string, string]> {
  const definitions = kindSchemas.map(
    (schema) => [`${resourceOf(schema.kind).plural}.yaml`, definitionOf(schema)] as const,
  );
  const base = {
    apiVersion: 'kustomize.config.k8s.io/v1beta1',
    kind: 'Kustomization',
    resources: definitions.map(([name]) => name),
  };
  const files = [
    ...definitions.map(([name, definition]) => [`crds/${name}`, definition] as const),
    // With no extension, so that `kubectl apply -f crds/` passes over it.
    ['crds/Kustomization', base] as const,
    ['manifests/common/cluster-role.yaml', operatorRole()] as const,
  ];
  const options = { version: '1.1', lineWidth: 110, aliasDuplicateObjects: false } as const;
  return files.map(([path, content]) => [path, HEADER + stringify(content, options)]);
}
