/** What the hosts remember of each other, so that taking a manifest away does not make a machine vanish. */
import { keyOf } from '../../api/manifest.js';
import { sameRecord } from '../../resources/shared/records/record.js';
import { dropRecord, writeRecord } from '../../resources/shared/records/secret-records.js';
import { type Identity, isSameMachine } from './facts.js';
import { type Losses, LostVolumes, type VolumeLists } from './lost-volumes.js';
import type { Member } from './member.js';
import { MEMBERSHIP_ID, type MembershipRecord } from './membership-record.js';
import type { FleetView } from './state.js';

export interface MembershipState {
  /** Hosts that had workloads, and that no manifest leads to any more. */
  readonly missing: readonly string[];
  /** Hosts that are fenced or have been, and may still have stale copies. */
  readonly discredited: ReadonlySet<string>;
  readonly losses: Losses;
  /** By key, the Host on which this process last saw a workload. This alone is not stored. */
  readonly lastSeenOn: ReadonlyMap<string, string>;
}

/** Every host has a copy. Copies may be behind, so what any of them says counts until it is seen to be wrong. */
export class Membership {
  /** As of the last review, which replaces it and never changes it. */
  state: MembershipState = { missing: [], discredited: new Set(), losses: new Map(), lastSeenOn: new Map() };
  readonly #discredited = new Set<string>();
  readonly #volumes = new LostVolumes();
  /** By Host, the machines that have workloads of the owner. */
  readonly #occupied = new Map<string, Identity>();
  /** What this process knows better than any copy. */
  readonly #seenEmpty = new Set<string>();
  readonly #merged = new WeakSet<Member>();
  readonly #written = new WeakMap<Member, MembershipRecord | undefined>();
  readonly #writing = new Set<Member>();

  constructor(private readonly owner: string) {}

  get busy(): boolean {
    return this.#writing.size > 0;
  }

  /** For the `--connect` host of a process that had no Hosts at first. */
  remember(machine: Identity): void {
    this.#occupied.set(machine.hostname, machine);
  }

  /** `view` must be of these members, as they are now. */
  review(members: readonly Member[], view: FleetView): void {
    for (const member of members) this.#merge(member);
    for (const member of members) this.#observe(member, members);
    this.#volumes.review(view, this.#discredited);
    const others = [...view.otherShards.map(({ metadata }) => metadata.name), ...view.desired.invalidHosts];
    const isAccountedFor = ([name, identity]: [string, Identity]): boolean =>
      others.includes(name) || members.some((member) => member.name === name && !isOther(member, identity));
    this.state = {
      missing: [...this.#occupied].filter((entry) => !isAccountedFor(entry)).map(([name]) => name),
      discredited: new Set(this.#discredited),
      losses: this.#volumes.losses(),
      lastSeenOn: lastSeenOn(this.state.lastSeenOn, view),
    };
  }

  /** Brings each copy up to date. A converged fleet gets no write. */
  write(members: readonly Member[], onDone: () => void): void {
    const record = this.#record(this.#volumes.lists());
    const withoutLists = this.#volumes.hasChanged ? record : this.#record(undefined);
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

  async #store(member: Member, record?: MembershipRecord, copy?: MembershipRecord): Promise<void> {
    const { driver } = member.endpoint;
    try {
      await (record ? writeRecord(driver, record) : dropRecord(driver, copy as MembershipRecord));
    } catch {
      // Either the line is gone and the write is made on its return, or the host keeps no secrets.
      await member.connection.refresh();
    }
    if (member.up) this.#written.set(member, record);
    else this.#written.delete(member);
  }

  #record(lists: VolumeLists | undefined): MembershipRecord | undefined {
    if (this.#occupied.size === 0 && !lists) return undefined;
    const occupied = [...this.#occupied]
      .map(([name, { uuid, hostname }]) => ({ name, uuid, hostname }))
      .sort((a, b) => (a.name < b.name ? -1 : 1));
    const { owner } = this;
    const discredited = [...this.#discredited].sort();
    return { owner, id: MEMBERSHIP_ID, subject: owner, spec: {}, occupied, discredited, ...lists };
  }

  #merge(member: Member): void {
    if (!member.contents || this.#merged.has(member)) return;
    this.#merged.add(member);
    const copy = copyOn(member);
    if (!copy) return;
    const { occupied = [], discredited = [] } = copy;
    this.#volumes.merge(
      copy,
      occupied.map(({ name }) => name),
    );
    for (const entry of occupied)
      if (!this.#seenEmpty.has(entry.name) && !this.#occupied.has(entry.name))
        this.#occupied.set(entry.name, entry);
    for (const name of discredited) this.#discredited.add(name);
  }

  #observe(member: Member, members: readonly Member[]): void {
    const { name, contents } = member;
    const { machine } = member.connection;
    if (member.fenced) {
      this.#discredited.add(name);
      this.#vacate(name);
    }
    if (member.fenced || !member.up || !contents || !machine) return;
    // The Host was renamed.
    for (const [former, identity] of this.#occupied)
      if (former !== name && isSameMachine(identity, machine)) this.#vacate(former);
    const recorded = this.#occupied.get(name);
    if (recorded && isOther(member, recorded)) return;
    if (contents.owned.size > 0) this.#occupied.set(name, machine);
    else this.#vacate(name);
    if (this.#discredited.has(name) && !mayHaveStaleCopy(member, members)) this.#discredited.delete(name);
  }

  #vacate(name: string): void {
    this.#occupied.delete(name);
    this.#seenEmpty.add(name);
  }
}

function copyOn({ contents }: Member): MembershipRecord | undefined {
  return contents?.records.get(keyOf(MEMBERSHIP_ID)) as MembershipRecord | undefined;
}

/** Whether the Host's URI now leads to another machine. */
function isOther({ connection: { machine } }: Member, { uuid, hostname }: Identity): boolean {
  return machine !== undefined && machine.uuid !== uuid && machine.hostname !== hostname;
}

function mayHaveStaleCopy(member: Member, members: readonly Member[]): boolean {
  const keys = [...(member.contents?.owned.keys() ?? [])];
  return members.some(
    (other) => other !== member && keys.some((key) => other.unseen || other.contents?.owned.has(key)),
  );
}

/** A workload is remembered for as long as it has a manifest. */
function lastSeenOn(before: ReadonlyMap<string, string>, { hosts, desired }: FleetView): Map<string, string> {
  const seen = new Map(before);
  for (const { name, up, contents } of hosts)
    if (up) for (const key of contents?.owned.keys() ?? []) seen.set(key, name);
  for (const key of seen.keys()) if (!desired.objects.has(key)) seen.delete(key);
  return seen;
}
