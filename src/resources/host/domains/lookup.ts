import type { Driver, ObjectRef } from '../../../driver/driver.js';
import { ErrorCode, unless } from '../../../driver/errors.js';
import { parse } from '../../../xml/parse.js';
import { type Element, read } from '../../../xml/tree.js';
import { decodeRecord, takeRecordElement } from '../../shared/records/record.js';
import { type DomainRecord, type Run, runOf, type StoredRecord } from './record.js';

/** A domain as the host has it. Its documents have the record taken out. */
export interface HostDomain {
  ref: ObjectRef;
  stored: Element;
  /** Undefined unless the guest has a process. */
  live: Element | undefined;
  /** False for a running guest that was undefined, whose `stored` is made from the live document. */
  persistent: boolean;
  record: DomainRecord | undefined;
  /** The definition was replaced by hand with one that has no record, so `record` is the live document's. */
  lostRecord: boolean;
  /** The record in the live document, which is all that is left if the guest is undefined. */
  liveRecord: StoredRecord | undefined;
  run: Run;
}

export interface DomainDocument {
  document: Element;
  record: StoredRecord | undefined;
}

export function parseDomain(xml: string): DomainDocument {
  const document = parse(xml);
  return { document, record: decodeRecord(takeRecordElement(document), read(document, 'uuid')) };
}

/** Differs from one start of a guest to the next. Undefined while it has no process. */
export function runIdOf(document: Element | undefined): string | undefined {
  const id = document?.attributes.id;
  return id === '-1' ? undefined : id;
}

/** Undefined if the guest has no process, or is gone. */
export async function readLive(driver: Driver, ref: ObjectRef): Promise<Element | undefined> {
  const xml = await unless(driver.domains.xml(ref, 'live'), ErrorCode.noDomain);
  const document = xml === undefined ? undefined : parse(xml);
  return runIdOf(document) === undefined ? undefined : document;
}

export function stoppedDomain({ document, record }: DomainDocument): HostDomain {
  return {
    ref: { name: read(document, 'name') as string, uuid: read(document, 'uuid') as string },
    stored: document,
    live: undefined,
    persistent: true,
    record: withoutRun(record),
    lostRecord: false,
    liveRecord: undefined,
    run: runOf(undefined),
  };
}

/** libvirt goes by the UUID alone, so one call both finds and reads a stopped domain. */
export async function readDomain(driver: Driver, ref: ObjectRef): Promise<HostDomain | undefined> {
  const xml = await unless(driver.domains.xml(ref, 'live'), ErrorCode.noDomain);
  if (xml === undefined) return undefined;
  const first = parseDomain(xml);
  if (runIdOf(first.document) === undefined) return stoppedDomain(first);
  const rest = await unless(
    Promise.all([driver.domains.xml(ref, 'stored'), driver.domains.isPersistent(ref)]),
    ErrorCode.noDomain,
  );
  if (!rest) return undefined;
  const { document, record } = parseDomain(rest[0]);
  return {
    ...stoppedDomain({ document, record: record ?? first.record }),
    lostRecord: !record && first.record !== undefined,
    live: first.document,
    persistent: rest[1],
    liveRecord: first.record,
    run: runOf(first.record),
  };
}

export async function readDomainByName(driver: Driver, name: string): Promise<HostDomain | undefined> {
  const ref = await driver.domains.lookup(name);
  return ref && readDomain(driver, ref);
}

function withoutRun(record: StoredRecord | undefined): DomainRecord | undefined {
  if (!record?.run) return record;
  const { run: _, ...rest } = record;
  return rest;
}
