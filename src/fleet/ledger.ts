/** What the hosts remember of each other, so that taking a manifest away does not make a machine vanish. */
import { DEFAULT_NAMESPACE, keyOf } from '../api/manifest.js';
import type { Driver } from '../driver/driver.js';
import { ErrorCode, unless } from '../driver/errors.js';
import { type OwnerRecord, sameRecord } from '../resources/shared/records/record.js';
import { dropRecord, readRecord, writeRecord } from '../resources/shared/records/secret-records.js';
import { LostVolumes, type VolumeLists } from './lost-volumes.js';
import { type Identity, isSameMachine } from './machine.js';
import type { Member } from './member.js';

const ID = { kind: 'Fleet', namespace: DEFAULT_NAMESPACE, name: 'hosts' };

export interface LedgerRecord extends OwnerRecord, VolumeLists {
  /** The Hosts that have Domains of the owner. */
  occupied: Array<Identity & { name: string }>;
  /** The Hosts that were fenced, and have not been seen free of stale copies since. */
  discredited: string[];
}

export async function readLedger(driver: Driver, owner: string): Promise<LedgerRecord | undefined> {
  return unless(readRecord<LedgerRecord>(driver, ID.kind, owner), ErrorCode.noSupport);
}

/** Every host has a copy. Copies may be behind, so what any of them says holds until it is seen not to. */
export class Ledger {
  /** Hosts that had Domains, and that no manifest leads to any more. */
  missing: string[] = [];
  readonly discredited = new Set<string>();
  readonly volumes = new LostVolumes();
  readonly #occupied = new Map<string, Identity>();
  /** What this process knows better than any copy. */
  readonly #seenEmpty = new Set<string>();
  readonly #merged = new WeakSet<Member>();
  readonly #written = new WeakMap<Member, LedgerRecord | undefined>();
  readonly #writing = new Set<Member>();

  constructor(private readonly owner: string) {}

  get busy(): boolean {
    return this.#writing.size > 0;
  }

  /** For the `--connect` host of a process that had no Hosts at first. */
  remember(machine: Identity): void {
    this.#occupied.set(machine.hostname, machine);
  }

  /** `others` are the Hosts that have a manifest and are not members. */
  review(members: readonly Member[], others: ReadonlySet<string>): void {
    for (const member of members) this.#merge(member);
    for (const member of members) this.#observe(member, members);
    const isAccountedFor = ([name, identity]: [string, Identity]): boolean =>
      others.has(name) || members.some((member) => member.name === name && !isOther(member, identity));
    this.missing = [...this.#occupied].filter((entry) => !isAccountedFor(entry)).map(([name]) => name);
  }

  /** Brings each copy up to date. A converged fleet gets no write. */
  write(members: readonly Member[], onDone: () => void): void {
    const record = this.#record(this.volumes.lists());
    const withoutLists = this.volumes.hasChanged ? record : this.#record(undefined);
    for (const member of members) {
      const copy = this.#written.has(member) ? this.#written.get(member) : copyOn(member);
      if (!member.up || !member.controller || this.#writing.has(member)) continue;
      if (sameRecord(copy, record) || sameRecord(copy, withoutLists)) continue;
      this.#writing.add(member);
      void this.#store(member, record, copy).finally(() => {
        this.#writing.delete(member);
        onDone();
      });
    }
  }

  async #store(member: Member, record?: LedgerRecord, copy?: LedgerRecord): Promise<void> {
    const { driver } = member.end;
    try {
      await (record ? writeRecord(driver, record) : dropRecord(driver, copy as LedgerRecord));
    } catch {
      // Either the line is gone and the write is made on its return, or the host keeps no secrets.
      await member.link.refresh();
    }
    if (member.up) this.#written.set(member, record);
    else this.#written.delete(member);
  }

  #record(lists: VolumeLists | undefined): LedgerRecord | undefined {
    if (this.#occupied.size === 0 && !lists) return undefined;
    const occupied = [...this.#occupied]
      .map(([name, { uuid, hostname }]) => ({ name, uuid, hostname }))
      .sort((a, b) => (a.name < b.name ? -1 : 1));
    const { owner } = this;
    const discredited = [...this.discredited].sort();
    return { owner, id: ID, subject: owner, spec: {}, occupied, discredited, ...lists };
  }

  #merge(member: Member): void {
    if (!member.link.census || this.#merged.has(member)) return;
    this.#merged.add(member);
    const copy = copyOn(member);
    if (!copy) return;
    const { occupied = [], discredited = [] } = copy;
    this.volumes.merge(
      copy,
      occupied.map(({ name }) => name),
    );
    for (const entry of occupied)
      if (!this.#seenEmpty.has(entry.name) && !this.#occupied.has(entry.name))
        this.#occupied.set(entry.name, entry);
    for (const name of discredited) this.discredited.add(name);
  }

  #observe(member: Member, members: readonly Member[]): void {
    const { name, link } = member;
    if (member.fenced) {
      this.discredited.add(name);
      this.#vacate(name);
    }
    if (member.fenced || !member.up || !link.census || !link.machine) return;
    // The Host was renamed.
    for (const [former, identity] of this.#occupied)
      if (former !== name && isSameMachine(identity, link.machine)) this.#vacate(former);
    const recorded = this.#occupied.get(name);
    if (recorded && isOther(member, recorded)) return;
    if (link.census.owned.size > 0) this.#occupied.set(name, link.machine);
    else this.#vacate(name);
    if (this.discredited.has(name) && !mayHaveStaleCopy(member, members)) this.discredited.delete(name);
  }

  #vacate(name: string): void {
    this.#occupied.delete(name);
    this.#seenEmpty.add(name);
  }
}

function copyOn({ link }: Member): LedgerRecord | undefined {
  return link.census?.records.get(keyOf(ID)) as LedgerRecord | undefined;
}

/** Whether the Host's URI now leads to another machine. */
function isOther({ link: { machine } }: Member, { uuid, hostname }: Identity): boolean {
  return machine !== undefined && machine.uuid !== uuid && machine.hostname !== hostname;
}

function mayHaveStaleCopy(member: Member, members: readonly Member[]): boolean {
  const keys = [...(member.link.census?.owned.keys() ?? [])];
  return members.some(
    (other) => other !== member && keys.some((key) => other.unseen || other.link.census?.owned.has(key)),
  );
}
