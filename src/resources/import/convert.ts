import {
  API_VERSION,
  DEFAULT_NAMESPACE,
  keyOf,
  type ManagedSpec,
  type Manifest,
  type ObjectId,
  usualLibvirtName,
} from '../../api/manifest.js';
import { formatPath, validateManifest } from '../../api/validation/index.js';
import { Stalled } from '../../controller/contract.js';
import type { HostInfo } from '../../driver/driver.js';
import { isSecret } from '../../xml/identity.js';
import { type Element, removeChildren, TEXT } from '../../xml/tree.js';
import type { Batch } from './collect.js';
import { type ImportContext, ImportError, type Importer, type Original } from './contract.js';
import { identify } from './names.js';

export interface ImportOptions {
  /** The owner that the manifests are for. */
  owner: string;
  /** The other owner whose objects they may take over. */
  adoptFrom?: string | undefined;
  showSecrets?: boolean | undefined;
  host?: HostInfo | undefined;
}

/** As it is printed, where the default namespace goes without saying. */
export type ImportedManifest = Omit<Manifest, 'metadata'> & {
  metadata: { name: string; namespace?: string };
};

export interface Imported {
  manifests: ImportedManifest[];
  notes: string[];
  /** One for each object that has no manifest. It stops no other. */
  failures: string[];
}

export function convert(batches: readonly Batch[], options: ImportOptions): Imported {
  const ids = new Map(
    batches.flatMap(({ importer, originals, everyName }) => [
      ...identify(importer.kind, originals, everyName),
    ]),
  );
  const byLibvirtName = new Map([...ids].map(([{ name }, id]) => [`${id.kind}/${name}`, id]));
  const imported: Imported = {
    manifests: [],
    notes: [],
    failures: batches.flatMap(({ failures = [] }) => failures),
  };
  for (const { importer, originals } of batches) {
    for (const original of originals) {
      const id = ids.get(original) as ObjectId;
      const context: ImportContext = {
        host: options.host,
        note: (message) => imported.notes.push(`${keyOf(id)}: ${message}`),
        referenceTo: (kind, name) => {
          const target = byLibvirtName.get(`${kind}/${name}`);
          if (!target) return name;
          return target.namespace === id.namespace ? target.name : `${target.namespace}/${target.name}`;
        },
      };
      try {
        imported.manifests.push(manifestOf(importer, original, id, context, options));
      } catch (error) {
        if (!(error instanceof ImportError || error instanceof Stalled)) throw error;
        imported.failures.push(`${keyOf(id)}: ${error.message}`);
      }
    }
  }
  return imported;
}

function manifestOf(
  importer: Importer,
  original: Original,
  { kind, namespace, name }: ObjectId,
  context: ImportContext,
  options: ImportOptions,
): ImportedManifest {
  if (!options.showSecrets && removeSecrets(original.document)) {
    context.note(
      'its passwords are left out, so a copy made from this manifest has none; --show-secrets prints them',
    );
  }
  const usualName = usualLibvirtName({ namespace, name });
  const deletionPolicy = original.record?.spec.deletionPolicy;
  const spec: ManagedSpec = {
    ...(usualName !== original.name && { libvirtName: original.name }),
    ...adoption(original, context, options),
    ...(deletionPolicy && { deletionPolicy }),
    ...original.standing,
    ...importer.toSpec(original, context),
  };
  const metadata = namespace === DEFAULT_NAMESPACE ? { name } : { name, namespace };
  // An importer takes a field out by setting it to undefined.
  const named = Object.fromEntries(Object.entries(spec).filter(([, value]) => value !== undefined));
  const manifest = { apiVersion: API_VERSION, kind, metadata, spec: named };
  const verdict = validateManifest(manifest);
  if (verdict.outcome !== 'invalid') return manifest;
  throw new ImportError(
    verdict.problems.map(({ path, message }) => `${formatPath(path)}: ${message}`).join('; '),
  );
}

function adoption(
  { record }: Original,
  { note }: ImportContext,
  { owner, adoptFrom }: ImportOptions,
): ManagedSpec {
  if (!record || record.owner === owner) return { adopt: true };
  if (record.owner === adoptFrom) return { adopt: true, adoptFrom };
  note(
    `it belongs to the owner "${record.owner}", and no other can apply this manifest; --adopt-from ${record.owner} allows that`,
  );
  return { adopt: true };
}

/** Whether there were any. */
function removeSecrets(node: Element): boolean {
  const keys = Object.keys(node.attributes).filter((key) => isSecret(node.name, key));
  for (const key of keys) delete node.attributes[key];
  const before = node.children.length;
  removeChildren(node, (child) => isSecret(child.name, TEXT));
  const below = node.children.map(removeSecrets);
  return keys.length > 0 || node.children.length < before || below.includes(true);
}
