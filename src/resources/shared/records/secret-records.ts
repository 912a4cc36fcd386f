/** Records for the kinds that have no `<metadata>`, each in the description of a secret with no value. */
import { keyOf, type Manifest, type ObjectId } from '../../../api/manifest.js';
import type { Driver } from '../../../driver/driver.js';
import { ErrorCode, unless } from '../../../driver/errors.js';
import { parse, XmlSyntaxError } from '../../../xml/parse.js';
import { serialize } from '../../../xml/serialize.js';
import { type Element, element, read } from '../../../xml/tree.js';
import { derivedUuid } from './ownership.js';
import { decodeIfReadable, decodeRecord, type OwnerRecord, recordElement, stubManifest } from './record.js';

const PREFIX = 'virtloop: ';
const INDEX_LIFETIME = 30_000;

/** The subject that each object was last seen with. Only a hint: the record itself is read before use. */
const indexes = new WeakMap<Driver, { expires: number; subjects: Promise<Map<string, string>> }>();

export const recordUuid = (kind: string, subject: string): string => derivedUuid('record', kind, subject);
const indexKey = (owner: string, id: ObjectId): string => `${owner}\0${keyOf(id)}`;

/** Whether a `<secret>` is one of virtloop's records, and so no business of a user's manifests. */
export function isRecordSecret(secret: Element): boolean {
  return read(secret, 'description')?.startsWith(`${PREFIX}<record `) ?? false;
}

function recordIn(xml: string | undefined): Element | undefined {
  const secret = xml === undefined ? undefined : parse(xml);
  if (!secret || !isRecordSecret(secret)) return undefined;
  try {
    return parse((read(secret, 'description') as string).slice(PREFIX.length));
  } catch (error) {
    if (error instanceof XmlSyntaxError) return undefined;
    throw error;
  }
}

const unlessRetained = <R extends OwnerRecord>(record: R | undefined): R | undefined =>
  record?.released ? undefined : record;

/** One call. `subject` is what the host knows the object by, so every owner finds the same record. */
export async function readRecord<R extends OwnerRecord>(
  driver: Driver,
  kind: string,
  subject: string,
): Promise<R | undefined> {
  return unlessRetained(await readRetainedToo<R>(driver, kind, subject));
}

/** The same, or the record of an object that was given up. */
export async function readRetainedToo<R extends OwnerRecord>(
  driver: Driver,
  kind: string,
  subject: string,
): Promise<R | undefined> {
  return decodeRecord<R>(recordIn(await driver.secrets.xml(recordUuid(kind, subject))), subject);
}

/** Gives an object up. Whoever makes or adopts one of that subject next writes over this. */
export function retainRecord(driver: Driver, record: OwnerRecord): Promise<void> {
  // A virtloop that does not know `released` takes it for an object that it may only give up.
  return writeRecord(driver, {
    ...record,
    spec: { ...record.spec, deletionPolicy: 'Retain' },
    released: true,
  });
}

export async function writeRecord(driver: Driver, record: OwnerRecord): Promise<void> {
  const secret = element('secret', { ephemeral: 'no', private: 'yes' }, [
    element('uuid', {}, recordUuid(record.id.kind, record.subject)),
    element('description', {}, PREFIX + serialize(recordElement(record))),
  ]);
  try {
    await driver.secrets.define(serialize(secret));
  } finally {
    // A call that fails may still have taken effect.
    const subjects = await indexes.get(driver)?.subjects.catch(() => undefined);
    subjects?.set(indexKey(record.owner, record.id), record.subject);
  }
}

export async function dropRecord(driver: Driver, { id, subject }: OwnerRecord): Promise<void> {
  await unless(driver.secrets.undefine(recordUuid(id.kind, subject)), ErrorCode.noSecret);
}

/** The record that a secret holds, if it holds one. It may be `released`. */
export async function recordInSecret<R extends OwnerRecord>(
  driver: Driver,
  uuid: string,
): Promise<R | undefined> {
  const record = decodeIfReadable<R>(recordIn(await driver.secrets.xml(uuid)));
  return record && recordUuid(record.id.kind, record.subject) === uuid ? record : undefined;
}

/** Every owner's records, of one kind or of all. One call for each secret on the host. */
export async function listRecords<R extends OwnerRecord>(driver: Driver, kind?: string): Promise<R[]> {
  return (await listRetainedToo<R>(driver, kind)).filter(unlessRetained);
}

/** The same, with the records of objects that were given up. */
export async function listRetainedToo<R extends OwnerRecord>(driver: Driver, kind?: string): Promise<R[]> {
  const records = await Promise.all(
    (await driver.secrets.list()).map((uuid) => recordInSecret<R>(driver, uuid)),
  );
  return records.flatMap((record) => (record && (kind ?? record.id.kind) === record.id.kind ? [record] : []));
}

/** A kind's `listOwned`. */
export async function listOwnedRecords(driver: Driver, kind: string, owner: string): Promise<Manifest[]> {
  return (await listRecords(driver, kind)).filter((record) => record.owner === owner).map(stubManifest);
}

/** The owner's record of an object whose subject may have been edited. It is looked for at `likely` first. */
export async function findRecord<R extends OwnerRecord>(
  driver: Driver,
  owner: string,
  id: ObjectId,
  likely?: string,
): Promise<R | undefined> {
  const key = indexKey(owner, id);
  const ownAt = async (subject: string | undefined): Promise<R | undefined> => {
    const record = subject === undefined ? undefined : await readRecord<R>(driver, id.kind, subject);
    return record && indexKey(record.owner, record.id) === key ? record : undefined;
  };
  return (await ownAt(likely)) ?? ownAt((await subjectsOn(driver)).get(key));
}

function subjectsOn(driver: Driver): Promise<Map<string, string>> {
  const index = indexes.get(driver);
  if (index && index.expires > Date.now()) return index.subjects;
  const subjects = listRecords(driver).then(
    (records) => new Map(records.map(({ owner, id, subject }) => [indexKey(owner, id), subject])),
  );
  indexes.set(driver, { expires: Date.now() + INDEX_LIFETIME, subjects });
  subjects.catch(() => indexes.delete(driver));
  return subjects;
}
