/** Volume: a disk image. creation/ makes it, image/ reads what it is filled from, and users/ finds who needs it. */
import type { VolumeSpec } from '../../api/kinds/volume.js';
import {
  keyOf,
  libvirtNameOf,
  type ManifestProblem,
  type ObjectId,
  referenceTo,
} from '../../api/manifest.js';
import type { VolumeManifest } from '../host/storage/volume-record.js';
import type { ResourceKind } from '../kind.js';
import { renderProblems } from '../shared/definition/fragment.js';
import { clashingDemands } from '../shared/duplicates.js';
import type { ProvidedVolume } from '../shared/provided.js';
import { planRetention } from '../shared/records/retention.js';
import { listOwnedRecords } from '../shared/records/secret-records.js';
import { secretDependencies } from '../shared/secret-reference.js';
import { renderVolume } from './creation/render.js';
import type { UrlCheck } from './image/url.js';
import { volumeImporter } from './import.js';
import { inspectVolume } from './inspect.js';
import { type ObservedVolume, observeVolume } from './observe.js';
import { placement } from './placement.js';
import { planVolume } from './plan.js';
import { planVolumeRemoval } from './removal.js';
import { writtenBases } from './users/written-base.js';

function dependencies(manifest: VolumeManifest): ObjectId[] {
  const { pool, backing, source, encryption } = manifest.spec;
  const base = backing ?? source?.volume;
  return [
    referenceTo('StoragePool', pool, manifest),
    ...(base === undefined ? [] : [referenceTo('Volume', base, manifest)]),
    ...secretDependencies(encryption?.secret, manifest),
  ];
}

function validate(own: readonly VolumeManifest[]): ManifestProblem[] {
  const names = own.map((manifest) => ({
    manifest,
    path: ['libvirtName'],
    what: `the name "${libvirtNameOf(manifest)}" in ${keyOf(referenceTo('StoragePool', manifest.spec.pool, manifest))}`,
  }));
  return [
    ...clashingDemands(names),
    ...renderProblems(own, (manifest) =>
      renderVolume(manifest, { format: manifest.spec.format ?? 'qcow2', size: 0 }),
    ),
  ];
}

/** `checkUrl` limits where images may be fetched from. */
export const makeVolumeKind = (
  checkUrl?: UrlCheck,
): ResourceKind<VolumeSpec, ObservedVolume, ProvidedVolume> => ({
  kind: 'Volume',
  defaultDeletionPolicy: 'Retain',
  placement,
  validate,
  hazards: writtenBases,
  dependencies,
  // Volumes have no events. A pool that has a manifest also wakes its volumes as a dependency.
  watches: ({ spec }) => [{ type: 'pool', name: spec.pool }],
  observe: observeVolume,
  plan: (manifest, observed, context) => planVolume(manifest, observed, context, checkUrl),
  listOwned: (driver, owner) => listOwnedRecords(driver, 'Volume', owner),
  planRetention,
  inspect: inspectVolume,
  planRemoval: planVolumeRemoval,
  importer: volumeImporter,
});

export const volumeKind = makeVolumeKind();
