import { idOf } from '../../api/manifest.js';
import type { ObserveContext } from '../../controller/contract.js';
import type { Driver } from '../../driver/driver.js';
import { parse } from '../../xml/parse.js';
import type { Element } from '../../xml/tree.js';
import type { DefinitionState } from '../shared/definition/definition.js';
import { InvalidField } from '../shared/definition/fragment.js';
import { isOwnedBy } from '../shared/records/ownership.js';
import type { OwnerRecord } from '../shared/records/record.js';
import { findRecord, isRecordSecret, readRecord, readRetainedToo } from '../shared/records/secret-records.js';
import { expectedUuid, type SecretManifest } from './render.js';
import { dataLockedBy } from './users.js';
import { fingerprintOf, wantedValue } from './value.js';

/** Its subject is the secret's UUID. */
export interface SecretRecord extends OwnerRecord {
  definition?: DefinitionState | undefined;
  /** Of the value that was last set, or that the secret was made for. */
  fingerprint?: string | undefined;
  /** Whether the secret that is there now has been given that value. */
  filled?: boolean | undefined;
}

export interface ObservedSecret {
  uuid: string;
  secret: Element | undefined;
  record: SecretRecord | undefined;
  /** Set where the manifest names a value. */
  value?: {
    bytes: Buffer;
    fingerprint: string;
    /** Whether the host has it. */
    current: boolean;
    /** The encrypted data that needs the value which it would replace. */
    locks: string[];
  };
}

export async function readSecret(driver: Driver, uuid: string): Promise<Element | undefined> {
  const xml = await driver.secrets.xml(uuid);
  return xml === undefined ? undefined : parse(xml);
}

/** The record that this owner left when it gave the secret up, unless the secret shows another value by now. */
async function retainedRecord(
  manifest: SecretManifest,
  uuid: string,
  secret: Element,
  { driver, owner }: ObserveContext,
): Promise<SecretRecord | undefined> {
  const record = await readRetainedToo<SecretRecord>(driver, manifest.kind, uuid);
  if (!record || !isOwnedBy(record, manifest, owner)) return undefined;
  const present = secret.attributes.private === 'yes' ? undefined : await driver.secrets.value(uuid);
  if (!present || record.fingerprint === undefined) return record;
  return record.fingerprint === (await fingerprintOf(Buffer.from(present), uuid)) ? record : undefined;
}

export async function observeSecret(
  manifest: SecretManifest,
  context: ObserveContext,
): Promise<ObservedSecret> {
  const { driver, owner } = context;
  const bytes = wantedValue(manifest);
  const { usage } = manifest.spec;
  let uuid = expectedUuid(manifest);
  let record = await readRecord<SecretRecord>(driver, manifest.kind, uuid);
  if (!isOwnedBy(record, manifest, owner)) {
    uuid =
      (await findRecord(driver, owner, idOf(manifest)))?.subject ??
      (usage && (await driver.secrets.lookupByUsage(usage.type, usage.id))) ??
      uuid;
    record = await readRecord<SecretRecord>(driver, manifest.kind, uuid);
  }
  const secret = await readSecret(driver, uuid);
  if (secret && isRecordSecret(secret))
    throw new InvalidField(['uuid'], "is that of one of virtloop's own records");
  if (secret) record ??= await retainedRecord(manifest, uuid, secret, context);
  if (!bytes) return { uuid, secret, record };

  const fingerprint = await fingerprintOf(bytes, uuid);
  const hidden = secret?.attributes.private === 'yes';
  const present = secret && !hidden ? await driver.secrets.value(uuid) : undefined;
  const current = hidden
    ? record?.filled === true && record.fingerprint === fingerprint
    : !!present && bytes.equals(present);
  // A private secret does not even tell whether it has a value.
  const replaces =
    record?.fingerprint === undefined ? hidden || present !== undefined : record.fingerprint !== fingerprint;
  const locks = !current && replaces ? await dataLockedBy(driver, uuid, secret) : [];
  return { uuid, secret, record, value: { bytes, fingerprint, current, locks } };
}
