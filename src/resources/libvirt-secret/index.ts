/** LibvirtSecret: a passphrase or key that libvirt keeps, for encrypted volumes and network storage. */
import type { LibvirtSecretSpec } from '../../api/kinds/libvirt-secret.js';
import type { ManifestProblem } from '../../api/manifest.js';
import type { ResourceKind } from '../kind.js';
import { renderProblems } from '../shared/definition/fragment.js';
import { clashingDemands } from '../shared/duplicates.js';
import type { ProvidedSecret } from '../shared/provided.js';
import { planRetention } from '../shared/records/retention.js';
import { listOwnedRecords } from '../shared/records/secret-records.js';
import { libvirtSecretImporter } from './import.js';
import { type ObservedSecret, observeSecret } from './observe.js';
import { planSecret } from './plan.js';
import { planSecretRemoval } from './removal.js';
import { expectedUuid, type SecretManifest } from './render.js';
import { wantedValue } from './value.js';

function validate(own: readonly SecretManifest[]): ManifestProblem[] {
  const demands = own.flatMap((manifest) => {
    const { uuid, usage } = manifest.spec;
    return [
      ...(uuid === undefined ? [] : [{ manifest, path: ['uuid'], what: `the UUID ${uuid.toLowerCase()}` }]),
      ...(usage ? [{ manifest, path: ['usage'], what: `the ${usage.type} usage "${usage.id}"` }] : []),
    ];
  });
  const inline = own.filter(({ spec }) => spec.value !== undefined);
  return [...clashingDemands(demands), ...renderProblems(inline, wantedValue)];
}

export const libvirtSecretKind: ResourceKind<LibvirtSecretSpec, ObservedSecret, ProvidedSecret> = {
  kind: 'LibvirtSecret',
  defaultDeletionPolicy: 'Retain',
  validate,
  dependencies: () => [],
  watches: (manifest) => [{ type: 'secret', name: expectedUuid(manifest) }],
  observe: observeSecret,
  plan: planSecret,
  listOwned: (driver, owner) => listOwnedRecords(driver, 'LibvirtSecret', owner),
  planRetention,
  planRemoval: planSecretRemoval,
  importer: libvirtSecretImporter,
};
