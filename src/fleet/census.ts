import { isDeepStrictEqual } from 'node:util';
import { idOf, keyOf, libvirtNameOf, type Manifest } from '../api/manifest.js';
import type { DomainRef, Driver, ObjectRef } from '../driver/driver.js';
import { ErrorCode, unless } from '../driver/errors.js';
import { vcpuCount } from '../resources/domain/parts/cpu/count.js';
import { kibibytes } from '../resources/domain/parts/memory/live.js';
import type { DomainManifest } from '../resources/host/domains/record.js';
import { uuidOf } from '../resources/host/domains/record.js';
import type { VolumeRecord } from '../resources/host/storage/volume-record.js';
import { decodeIfReadable, type OwnerRecord, takeRecordElement } from '../resources/shared/records/record.js';
import { recordInSecret } from '../resources/shared/records/secret-records.js';
import { parse } from '../xml/parse.js';
import { coalesce } from './coalesce.js';

/** A domain on a host, whoever made it. */
export interface Guest {
  ref: ObjectRef;
  /** It has a process. */
  active: boolean;
  /** Its CPUs run, which is never so at both ends of a migration. */
  running: boolean;
  /** In bytes. */
  memory: number;
  vcpus: number;
  /** The key of its Domain, if it is the owner's. */
  key: string | undefined;
}

/** What one host holds. After the first reading, only what is new or was touched is read again. */
export class Census {
  /** By libvirt name. */
  guests = new Map<string, Guest>();
  /** The owner's guests, by key. */
  owned = new Map<string, Guest>();
  /** The owner's records of the kinds that keep theirs in secrets, by key. */
  records = new Map<string, OwnerRecord>();
  /** The keys of the objects that the owner gave up here, and would take back. */
  retained = new Set<string>();
  /** The serials of the owner's Volumes, also the retained ones, by key. */
  volumes = new Map<string, string>();
  #bySecret = new Map<string, OwnerRecord | undefined>();
  #touchedDomains = new Set<string>();
  #touchedSecrets = new Set<string>();

  readonly readDomains = coalesce(() => this.#readDomains());
  readonly readRecords = coalesce(() => this.#readRecords());

  constructor(
    private readonly driver: Driver,
    private readonly owner: string,
    private readonly onChange: () => void,
  ) {}

  /** The domain that a manifest means: one on record as it, or one that it would adopt or run into. */
  guestOf(domain: Manifest, key: string = keyOf(idOf(domain))): Guest | undefined {
    const namesake = this.guests.get(libvirtNameOf(domain));
    const isMeant =
      namesake &&
      (namesake.key !== undefined ||
        domain.spec.adopt ||
        namesake.ref.uuid === uuidOf(domain as DomainManifest, this.owner));
    return this.owned.get(key) ?? (isMeant ? namesake : undefined);
  }

  touch(type: 'domain' | 'secret', name: string): void {
    (type === 'domain' ? this.#touchedDomains : this.#touchedSecrets).add(name);
  }

  /** For when events may have been missed. */
  touchAll(): void {
    this.#touchedDomains = new Set(this.guests.keys());
    this.#touchedSecrets = new Set(this.#bySecret.keys());
  }

  async #readDomains(): Promise<void> {
    const touched = this.#touchedDomains;
    this.#touchedDomains = new Set();
    const current = ({ name, uuid, active }: DomainRef): Guest | undefined => {
      const known = this.guests.get(name);
      return known?.ref.uuid === uuid && known.active === active && !touched.has(name) ? known : undefined;
    };
    const refs = await this.driver.domains.list();
    const found = await Promise.all(
      refs.map((ref) => current(ref) ?? unless(this.#readGuest(ref), ErrorCode.noDomain)),
    );
    const guests = new Map(found.flatMap((guest) => (guest ? [[guest.ref.name, guest] as const] : [])));
    if (isDeepStrictEqual(guests, this.guests)) return;
    this.guests = guests;
    this.owned = new Map(found.flatMap((guest) => (guest?.key ? [[guest.key, guest] as const] : [])));
    this.onChange();
  }

  async #readGuest({ active, ...ref }: DomainRef): Promise<Guest> {
    const { domains } = this.driver;
    const [xml, power] = await Promise.all([
      domains.xml(ref, 'stored'),
      active ? domains.state(ref) : undefined,
    ]);
    const document = parse(xml);
    const record = decodeIfReadable(takeRecordElement(document), ref.uuid);
    return {
      ref,
      active,
      running: power?.state === 'running',
      memory: 1024 * (kibibytes(document, 'currentMemory') || kibibytes(document, 'memory')),
      vcpus: vcpuCount(document),
      key: record?.owner === this.owner ? keyOf(record.id) : undefined,
    };
  }

  async #readRecords(): Promise<void> {
    const touched = this.#touchedSecrets;
    this.#touchedSecrets = new Set();
    const uuids = (await unless(this.driver.secrets.list(), ErrorCode.noSupport)) ?? [];
    const found = await Promise.all(
      uuids.map((uuid) =>
        this.#bySecret.has(uuid) && !touched.has(uuid)
          ? this.#bySecret.get(uuid)
          : recordInSecret(this.driver, uuid),
      ),
    );
    this.#bySecret = new Map(uuids.map((uuid, index) => [uuid, found[index]]));
    const own = found.flatMap((record) => (record?.owner === this.owner ? [record] : []));
    const records = new Map(
      own.filter(({ released }) => !released).map((record) => [keyOf(record.id), record]),
    );
    const retained = new Set(own.filter((record) => record.released).map(({ id }) => keyOf(id)));
    if (isDeepStrictEqual([records, retained], [this.records, this.retained])) return;
    this.records = records;
    this.retained = retained;
    // One that is in use comes last, and so counts over a retained one of its name.
    const volumes = [...own.filter(({ released }) => released), ...records.values()].filter(
      ({ id }) => id.kind === 'Volume',
    ) as VolumeRecord[];
    this.volumes = new Map(volumes.map(({ id, volume }) => [keyOf(id), volume.serial]));
    this.onChange();
  }
}
