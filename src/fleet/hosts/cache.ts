import { isDeepStrictEqual } from 'node:util';
import { keyOf } from '../../api/manifest.js';
import type { DomainRef, Driver } from '../../driver/driver.js';
import { ErrorCode, unless } from '../../driver/errors.js';
import type { OwnerRecord } from '../../resources/shared/records/record.js';
import { recordInSecret } from '../../resources/shared/records/secret-records.js';
import { workloadKindOf } from '../desired/workload-kind.js';
import type { FleetOptions } from '../options.js';
import { coalesce } from './coalesce.js';
import type { CachedDomain, HostContents } from './state.js';

/** What one host has. After the first reading, only what is new or was touched is read again. */
export class HostCache {
  /** It is replaced and never changed, so a snapshot can keep it without a copy. */
  contents: HostContents = {
    domains: new Map(),
    owned: new Map(),
    records: new Map(),
    retained: new Set(),
    serials: new Map(),
  };
  #bySecret = new Map<string, OwnerRecord | undefined>();
  #touchedDomains = new Set<string>();
  #touchedSecrets = new Set<string>();

  readonly readDomains = coalesce(() => this.#readDomains());
  readonly readRecords = coalesce(() => this.#readRecords());

  constructor(
    private readonly driver: Driver,
    private readonly options: Pick<FleetOptions, 'owner' | 'kinds'>,
    private readonly onChange: () => void,
  ) {}

  touch(type: 'domain' | 'secret', name: string): void {
    (type === 'domain' ? this.#touchedDomains : this.#touchedSecrets).add(name);
  }

  /** For when events may have been missed. */
  touchAll(): void {
    this.#touchedDomains = new Set(this.contents.domains.keys());
    this.#touchedSecrets = new Set(this.#bySecret.keys());
  }

  async #readDomains(): Promise<void> {
    const touched = this.#touchedDomains;
    this.#touchedDomains = new Set();
    const current = ({ name, uuid, active }: DomainRef): CachedDomain | undefined => {
      const known = this.contents.domains.get(name);
      return known?.ref.uuid === uuid && known.active === active && !touched.has(name) ? known : undefined;
    };
    const refs = await this.driver.domains.list();
    const found = await Promise.all(
      refs.map((ref) => current(ref) ?? unless(this.#readDomain(ref), ErrorCode.noDomain)),
    );
    const domains = new Map(found.flatMap((domain) => (domain ? [[domain.ref.name, domain] as const] : [])));
    if (isDeepStrictEqual(domains, this.contents.domains)) return;
    const owned = new Map(found.flatMap((domain) => (domain?.key ? [[domain.key, domain] as const] : [])));
    this.contents = { ...this.contents, domains, owned };
    this.onChange();
  }

  async #readDomain({ active, ...ref }: DomainRef): Promise<CachedDomain> {
    const { domains } = this.driver;
    const { kinds, owner } = this.options;
    const [xml, power] = await Promise.all([
      domains.xml(ref, 'stored'),
      active ? domains.state(ref) : undefined,
    ]);
    const { memory, vcpus, record } = workloadKindOf(kinds).placement.readDefinition(xml, ref.uuid);
    const key = record?.owner === owner ? keyOf(record.id) : undefined;
    return { ref, active, running: power?.state === 'running', memory, vcpus, key };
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
    const own = found.flatMap((record) => (record?.owner === this.options.owner ? [record] : []));
    const givenUp = own.filter(({ released }) => released);
    const records = new Map(
      own.filter(({ released }) => !released).map((record) => [keyOf(record.id), record]),
    );
    const retained = new Set(givenUp.map(({ id }) => keyOf(id)));
    if (isDeepStrictEqual([records, retained], [this.contents.records, this.contents.retained])) return;
    // One that is in use comes last, and so counts over a retained one of its name.
    const serials = this.#serialsOf([...givenUp, ...records.values()]);
    this.contents = { ...this.contents, records, retained, serials };
    this.onChange();
  }

  #serialsOf(records: readonly OwnerRecord[]): Map<string, string> {
    const serials = new Map<string, string>();
    for (const record of records) {
      const placement = this.options.kinds.find(({ kind }) => kind === record.id.kind)?.placement;
      if (placement?.type === 'data') serials.set(keyOf(record.id), placement.serialOf(record));
    }
    return serials;
  }
}
