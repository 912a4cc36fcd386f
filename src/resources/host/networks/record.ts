import { OWN_BRIDGE_MODES } from '../../../api/kinds/network/spec.js';
import type { Driver, ObjectRef } from '../../../driver/driver.js';
import { ErrorCode, unless } from '../../../driver/errors.js';
import { parse } from '../../../xml/parse.js';
import { type Element, find, findAll, removeChildren } from '../../../xml/tree.js';
import type { DefinitionState } from '../../shared/definition/definition.js';
import { decodeIfReadable, type OwnerRecord, takeRecordElement } from '../../shared/records/record.js';
import { isMark } from './marks.js';

export interface NetworkRecord extends OwnerRecord {
  definition: DefinitionState;
  /** False for an adopted network whose manifest has never named `autostart`. */
  setsAutostart: boolean;
  /** A step of the latest edit failed, so what is left to do is no drift. */
  unfinished?: true | undefined;
}

/** A network's document, with its record apart. */
export interface NetworkDocument {
  document: Element;
  recordElement: Element | undefined;
  /** See `marks.ts`. They are not in `document`. */
  marks: string[];
}

export function parseNetwork(xml: string): NetworkDocument {
  const document = parse(xml);
  // These count the guests of a running network.
  for (const node of [
    document,
    ...findAll(document, 'forward/interface'),
    ...findAll(document, 'forward/address'),
  ]) {
    delete node.attributes.connections;
  }
  for (const ip of findAll(document, 'ip')) ip.text = '';
  const marks = document.children.filter(isMark).map(({ attributes }) => attributes.name as string);
  removeChildren(document, isMark);
  return { document, recordElement: takeRecordElement(document), marks };
}

/** Every network on the host that has a record. */
export async function recordedNetworks(
  driver: Driver,
): Promise<Array<{ ref: ObjectRef; record: NetworkRecord }>> {
  const found = await Promise.all(
    (await driver.networks.list()).map(async (ref) => {
      const xml = await unless(driver.networks.xml(ref, 'stored'), ErrorCode.noNetwork);
      const record = xml && decodeIfReadable<NetworkRecord>(parseNetwork(xml).recordElement, ref.uuid);
      return record ? [{ ref, record }] : [];
    }),
  );
  return found.flat();
}

export function hasOwnBridge(network: Element): boolean {
  const forward = find(network, 'forward');
  return OWN_BRIDGE_MODES.includes(forward ? (forward.attributes.mode ?? 'nat') : 'isolated');
}
