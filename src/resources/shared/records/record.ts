import { deflateRawSync, inflateRawSync } from 'node:zlib';
import {
  API_VERSION,
  idOf,
  keyOf,
  libvirtNameOf,
  type ManagedSpec,
  type Manifest,
  type ObjectId,
} from '../../../api/manifest.js';
import { Stalled } from '../../../controller/contract.js';
import { clone, type Element, element, ensure, find, removeChildren } from '../../../xml/tree.js';

const RECORD_VERSION = 1;
export const RECORD_NAMESPACE = { prefix: 'virtloop', uri: 'https://virtloop.dev/record' };
const QUALIFIED_NAME = `${RECORD_NAMESPACE.prefix}:record`;
const MAX_RECORD_BYTES = 16 * 2 ** 20;
/** Records are small, and buffers of this size come from Node's pool. */
const ZLIB_OPTIONS = { chunkSize: 2048 };

/** What virtloop remembers of an object, kept on the object's host. Each kind adds to it. */
export interface OwnerRecord<Spec extends ManagedSpec = ManagedSpec> {
  owner: string;
  id: ObjectId;
  /** The libvirt object that this is the record of. On any other, such as a clone, it counts for nothing. */
  subject: string;
  /** The fields that deleting the object needs once its manifest is gone. */
  spec: Spec;
  /** The object was given up, and has no owner. The record is kept only so that this one can take it back. */
  released?: true | undefined;
}

export function ownerRecord<Extra extends object>(
  manifest: Manifest,
  owner: string,
  subject: string,
  extra: Extra,
): OwnerRecord<ManagedSpec & Extra> {
  const { deletionPolicy } = manifest.spec;
  const spec = { libvirtName: libvirtNameOf(manifest), ...(deletionPolicy && { deletionPolicy }), ...extra };
  return { owner, id: idOf(manifest), subject, spec };
}

/** The manifest that stands in for one that is gone. */
export function stubManifest({ id, spec }: OwnerRecord): Manifest {
  return {
    apiVersion: API_VERSION,
    kind: id.kind,
    metadata: { name: id.name, namespace: id.namespace },
    spec,
  };
}

/** Records are compared as they are stored, where a field that is undefined is not there. */
export function sameRecord(left: object | undefined, right: object | undefined): boolean {
  if (!left || !right) return left === right;
  const [one, other] = [left, right] as [Record<string, unknown>, Record<string, unknown>];
  // The largest field is mostly passed on as it was read, and need not be printed.
  return Object.keys({ ...one, ...other }).every(
    (key) => one[key] === other[key] || JSON.stringify(one[key]) === JSON.stringify(other[key]),
  );
}

/** The attributes are for people. The body is packed so that editing the document around it leaves it be. */
export function recordElement(record: OwnerRecord): Element {
  const body = deflateRawSync(JSON.stringify(record), ZLIB_OPTIONS).toString('base64');
  return element('record', { version: RECORD_VERSION, owner: record.owner, object: keyOf(record.id) }, body);
}

/** Undefined for a damaged record, or one of another subject. Throws for one from a later virtloop. */
export function decodeRecord<R extends OwnerRecord>(
  node: Element | undefined,
  subject?: string,
): R | undefined {
  if (!node) return undefined;
  if (Number(node.attributes.version) > RECORD_VERSION) {
    throw new Stalled(
      'NewerRecord',
      `its record has format ${node.attributes.version}, which needs a later virtloop`,
    );
  }
  try {
    const json = inflateRawSync(Buffer.from(node.text, 'base64'), {
      ...ZLIB_OPTIONS,
      maxOutputLength: MAX_RECORD_BYTES,
    });
    const record = JSON.parse(json.toString()) as R;
    const whole = typeof record.owner === 'string' && typeof record.id.name === 'string' && record.spec;
    return whole && (subject === undefined || record.subject === subject) ? record : undefined;
  } catch {
    return undefined;
  }
}

/** For listing an owner's objects, where one that cannot be read must be left alone and stop nothing. */
export function decodeIfReadable<R extends OwnerRecord>(
  node: Element | undefined,
  subject?: string,
): R | undefined {
  return Number(node?.attributes.version) === RECORD_VERSION ? decodeRecord(node, subject) : undefined;
}

/** Takes the record out of a domain's or network's `<metadata>`, so that what is left can be compared. */
export function takeRecordElement(document: Element): Element | undefined {
  const metadata = find(document, 'metadata');
  const node = find(metadata, QUALIFIED_NAME);
  removeChildren(metadata, (child) => child.name === QUALIFIED_NAME);
  removeChildren(document, (child) => child === metadata && child.children.length === 0);
  return node;
}

/** Shares all but `<metadata>` with the document. */
export function withRecord(document: Element, record: OwnerRecord): Element {
  const children = document.children.map((child) => (child.name === 'metadata' ? clone(child) : child));
  const copy = { ...document, children };
  const node = { ...recordElement(record), name: QUALIFIED_NAME };
  node.attributes[`xmlns:${RECORD_NAMESPACE.prefix}`] = RECORD_NAMESPACE.uri;
  ensure(copy, 'metadata').children.push(node);
  return copy;
}
