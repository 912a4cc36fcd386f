import type { Plan, PlanContext, Step } from '../../controller/contract.js';
import { SECRET } from '../../xml/claim.js';
import { flatten, isWithin } from '../../xml/flatten.js';
import { parse } from '../../xml/parse.js';
import { serialize } from '../../xml/serialize.js';
import { read } from '../../xml/tree.js';
import { afterReadBack, planDefinition } from '../shared/definition/definition.js';
import { describeChanges } from '../shared/definition/describe.js';
import type { ProvidedSecret } from '../shared/provided.js';
import { isOwnedBy, refusedEdit, requireOwnership } from '../shared/records/ownership.js';
import { ownerRecord, sameRecord } from '../shared/records/record.js';
import { recordStep } from '../shared/records/record-steps.js';
import { writeRecord } from '../shared/records/secret-records.js';
import type { ObservedSecret, SecretRecord } from './observe.js';
import { labelSecretPath, renderSecret, type SecretManifest, secretDefaults } from './render.js';

export function planSecret(
  manifest: SecretManifest,
  observed: ObservedSecret,
  { owner }: PlanContext,
): Plan<ProvidedSecret> {
  const { uuid, secret, record, value } = observed;
  if (secret || record) requireOwnership(record, manifest, owner);
  const own = isOwnedBy(record, manifest, owner) ? record : undefined;
  const desired = renderSecret(manifest);
  const definition = planDefinition({
    current: secret,
    state: secret && own?.definition,
    desired,
    defaults: secretDefaults(uuid),
  });
  refuseEdits(observed, definition.changed, read(desired, 'uuid'));

  const base: SecretRecord = {
    ...ownerRecord(manifest, owner, uuid, {}),
    definition: undefined,
    fingerprint: secret ? own?.fingerprint : (value?.fingerprint ?? own?.fingerprint),
    filled: secret && own?.filled,
  };
  const next: SecretRecord = {
    ...base,
    definition: definition.state,
    ...(value && { fingerprint: value.fingerprint, filled: true }),
  };
  const result = { status: { uuid }, provides: { uuid } };
  const setting = value && !value.current ? value : undefined;
  if (definition.changed.length === 0 && !setting)
    return { ...result, steps: sameRecord(record, next) ? [] : [recordStep(next, record, !own)] };

  const fields = describeChanges(
    definition.changed,
    flatten(secret),
    flatten(definition.next),
    labelSecretPath,
    () => 'live',
  );
  if (setting) fields.push({ field: 'value', to: SECRET, effect: 'live' });
  const step: Step = {
    action: secret ? 'update' : 'create',
    effect: 'live',
    cause: value?.fingerprint === own?.fingerprint ? definition.cause : 'edit',
    fields,
    async run({ driver }) {
      if (!secret) await writeRecord(driver, base);
      if (definition.changed.length > 0) await driver.secrets.define(serialize(definition.next));
      if (setting) await driver.secrets.setValue(uuid, setting.bytes);
      const readBack = parse((await driver.secrets.xml(uuid)) ?? '<secret/>');
      const done: SecretRecord = { ...next, definition: afterReadBack(definition.state, desired, readBack) };
      await writeRecord(driver, done);
    },
  };
  return { ...result, steps: secret && !own ? [recordStep(base, record, true), step] : [step] };
}

function refuseEdits(
  { uuid, secret, value }: ObservedSecret,
  changed: string[],
  namedUuid: string | undefined,
): void {
  if (namedUuid !== undefined && namedUuid !== uuid)
    throw refusedEdit('uuid', `the secret is ${uuid} on the host`);
  if (value?.locks.length)
    throw refusedEdit(
      'value',
      `the old one is all that opens ${value.locks.join(', ')}. Leave the value out of the manifest to keep it`,
    );
  if (!secret) return;
  if (changed.some((path) => isWithin(path, 'usage')))
    throw refusedEdit('usage', 'libvirt keeps it for the life of a secret. Make a second LibvirtSecret');
  if (secret.attributes.private === 'yes' && changed.includes('@private'))
    throw refusedEdit('private', 'libvirt never reveals a secret that has been private');
}
