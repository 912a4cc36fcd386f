import { idOf, keyOf } from '../api/manifest.js';
import type { Listing } from '../controller/state/catalog.js';
import type { Outcome } from '../controller/status/outcome.js';
import type { DomainManifest } from '../resources/host/domains/record.js';
import type { Member } from './member.js';
import type { Mover } from './mover.js';
import { type Choice, Placement } from './placement.js';
import { type Course, type Job, stalled } from './route.js';
import { doubtAbout, doubtOf, isSettled, type Scene } from './scene.js';
import { courseAmongShares, isForeign, otherShare } from './shares.js';
import { writtenBy } from './ties.js';
import { holdersOf, isInMidMove, whereaboutsOf } from './whereabouts.js';

/** What was decided last time. It is kept only so that a choice does not change while it is carried out. */
export interface Memory {
  courseOf(key: string): Course | undefined;
  /** Volumes that were put on every host before any Domain claimed them, so that all copies are alike. */
  staged: Set<string>;
}

/** One round of deciding where each Domain goes. */
export class DomainRoutes {
  readonly courses = new Map<string, Course>();
  readonly jobs = new Map<string, Job>();
  readonly placement: Placement;

  constructor(
    private readonly scene: Scene,
    private readonly mover: Mover,
    private readonly memory: Memory,
  ) {
    this.placement = new Placement(scene.ties);
  }

  /** What is on the hosts counts first, then what names its Host, then what was promised one, then the rest. */
  decide(listings: ReadonlyArray<[string, Listing]>): void {
    const open = listings.flatMap(([key, { manifest, role }]) => {
      const domain = manifest as DomainManifest;
      const choose = this.#locate(domain, key, role);
      const promised = this.mover.targetOf(key) ?? this.memory.courseOf(key)?.hosts[0];
      return choose ? [{ key, choose, rank: domain.spec.host ? 0 : promised ? 1 : 2 }] : [];
    });
    open.sort((a, b) => a.rank - b.rank || (a.key < b.key ? -1 : 1));
    for (const { key, choose } of open) this.courses.set(key, choose());
  }

  /** Gives the choice that is still to be made for it, if there is one. */
  #locate(domain: DomainManifest, key: string, role: Listing['role']): (() => Course) | undefined {
    const { scene, mover } = this;
    const running = mover.running(key);
    if (running) {
      if (running.type === 'move' && role !== 'deleting') this.placement.loadOf(running.to).add(domain, key);
      const { home, silent } = this.memory.courseOf(key) ?? {};
      this.courses.set(key, { hosts: [], home, silent });
      return undefined;
    }
    if (role === 'deleting' && !isInMidMove(domain, scene)) {
      this.courses.set(key, this.#removal(domain, key));
      return undefined;
    }
    const found = whereaboutsOf(domain, key, scene);
    if (!found) {
      this.courses.set(key, { hosts: [] });
      return role === 'wanted' ? () => this.#place(domain, key) : undefined;
    }
    const { job, restsOn, ...where } = found;
    const home = scene.members.find(({ name }) => name === where.home);
    if (home && role !== 'deleting') this.placement.loadOf(home).add(domain, key);
    if (job) this.jobs.set(key, job);
    const stray = restsOn && this.#strayVolume(domain, restsOn);
    const course = stray ? { hosts: [], home: restsOn.name, outcome: stray } : where;
    this.courses.set(key, course);
    const { host = restsOn?.name } = domain.spec;
    const isDue = restsOn && role === 'wanted' && (host !== restsOn.name || restsOn.spec.drain);
    return isDue ? () => ({ ...course, ...this.#move(domain, key, restsOn) }) : undefined;
  }

  #removal(domain: DomainManifest, key: string): Course {
    const { scene } = this;
    const hosts = holdersOf(domain, key, scene).filter(({ fenced }) => !fenced);
    if (hosts.length > 0) return { hosts, home: hosts[0]?.name };
    const elsewhere = courseAmongShares(domain, key, scene);
    if (elsewhere?.silent) return elsewhere;
    return { hosts, outcome: doubtOf(scene) ?? this.#noSuchHost(domain, scene.members.length === 0) };
  }

  #place(domain: DomainManifest, key: string): Course {
    const { scene } = this;
    const { host } = domain.spec;
    const elsewhere = courseAmongShares(domain, key, scene);
    if (elsewhere) return elsewhere;
    const candidates = scene.members.filter(({ name }) => (host ?? name) === name);
    const outcome = doubtAbout(key, scene) ?? this.#noSuchHost(domain, candidates.length === 0);
    if (outcome) return { hosts: [], outcome };
    const previous = this.memory.courseOf(key)?.hosts[0]?.name;
    const request = { domain, named: host !== undefined, previous, objection: this.#dataTies(domain) };
    const choice = this.placement.choose(request, candidates);
    if ('reasons' in choice) return { hosts: [], outcome: nothingFits('Unschedulable', choice) };
    this.placement.loadOf(choice.member).add(domain, key);
    return { hosts: [choice.member], home: choice.member.name };
  }

  /** A Domain is made where its data is. Anywhere else it would get a blank disk of the same name. */
  #dataTies(domain: DomainManifest): (member: Member) => string | undefined {
    const { members, ties, catalog } = this.scene;
    const isAdopted = (key: string): boolean => catalog.listings.get(key)?.manifest.spec.adopt === true;
    const places = writtenBy(domain)
      .filter((volume) => !this.memory.staged.has(volume))
      .map((volume) => {
        const holders = this.#holdersOf(volume);
        // `adopt` with a `host` says that the data is there, as on shared storage.
        const isOverruled = domain.spec.host !== undefined && isAdopted(volume);
        const recorded = isOverruled ? holders.filter((member) => member.hasRecord(volume)) : holders;
        const sharers = ties.writersOf(volume).map((writer) => this.courses.get(keyOf(idOf(writer)))?.home);
        const hosts = recorded.length > 0 ? recorded : members.filter(({ name }) => sharers.includes(name));
        return { volume, hosts };
      });
    // After a fence, it is how a disk on shared storage is taken over, by any host.
    const mayBeAnywhere = members.length > 1 && !domain.spec.host && !members.some(({ fenced }) => fenced);
    const keepers = members.filter((member) => !member.fenced && member.hasRetained(keyOf(idOf(domain))));
    return (member) => {
      if (keepers.length > 0 && !keepers.includes(member))
        return `its UEFI variables or TPM state are kept on ${keepers[0]?.name}, so it has to be made there before it can move`;
      for (const { volume, hosts } of places) {
        if (hosts.length === 0 && mayBeAnywhere && isAdopted(volume))
          return `${volume} is to be adopted, so set host to say where it is`;
        const where = hosts.map(({ name }) => name).join(' and ');
        if (hosts.length > 0 && !hosts.includes(member)) return `${volume} is on ${where}`;
        if (hosts.length > 1 && !domain.spec.host) return `${volume} is on ${where}, so set host to choose`;
      }
      return undefined;
    };
  }

  /** The members that have a Volume on record, or else those where it was retained. */
  #holdersOf(volume: string): Member[] {
    const members = this.scene.members.filter(({ fenced }) => !fenced);
    const recorded = members.filter((member) => member.hasRecord(volume));
    return recorded.length > 0 ? recorded : members.filter((member) => member.hasRetained(volume));
  }

  /** A Volume that was detached stays behind in a move. Given to this host, it would be made again, blank. */
  #strayVolume(domain: DomainManifest, holder: Member): Outcome | undefined {
    const { catalog } = this.scene;
    for (const volume of writtenBy(domain)) {
      const listing = catalog.listings.get(volume);
      if (!listing || listing.manifest.spec.adopt || holder.hasRecord(volume)) continue;
      const holders = this.#holdersOf(volume);
      const [other] = holders;
      if (!other || holders.includes(holder)) continue;
      const message = `${volume} is on Host/${other.name}, and the domain on Host/${holder.name}. Set host: ${other.name}, or remove the disk, or set adopt: true on the Volume if both hosts share its storage`;
      return stalled('VolumeElsewhere', message);
    }
    return undefined;
  }

  /** The guest is looked after where it is until the move begins, and also if it cannot. */
  #move(domain: DomainManifest, key: string, from: Member): Partial<Course> {
    const { scene, mover } = this;
    const { host } = domain.spec;
    const named = scene.members.find(({ name }) => name === host);
    if (isForeign(host, scene)) return { outcome: otherShare(host) };
    if (host !== undefined && !named) return { outcome: this.#noSuchHost(domain, true) };
    // It goes back when the drain is over.
    if (named?.spec.drain && !from.spec.drain) return { details: { displacedFrom: host } };
    if (!isSettled(scene) || scene.members.some(({ pending }) => pending)) {
      const message = 'it is to move, once every Host has answered and the manifests are whole and still';
      return { outcome: { state: 'blocked', reason: 'MoveWaiting', message } };
    }
    const target = named?.spec.drain ? undefined : named;
    const objection = (member: Member): string | undefined =>
      this.#sharedDisk(domain) ?? mover.refusal(key, member)?.message;
    const request = { domain, named: target !== undefined, previous: mover.targetOf(key)?.name, objection };
    const choice = this.placement.choose(request, target ? [target] : scene.members);
    if ('reasons' in choice) {
      const refusal = target && mover.refusal(key, target);
      const outcome = refusal && stalled(refusal.reason, `it cannot move to ${host}: ${refusal.message}`);
      return { outcome: outcome ?? nothingFits('CannotMove', choice) };
    }
    this.placement.loadOf(choice.member).add(domain, key);
    this.jobs.set(key, { type: 'move', key, domain, from, to: choice.member });
    return {};
  }

  #sharedDisk(domain: DomainManifest): string | undefined {
    const volume = writtenBy(domain).find((key) => this.scene.ties.writersOf(key).length > 1);
    return volume && `${volume} cannot come along, since another Domain writes to it`;
  }

  #noSuchHost({ spec }: DomainManifest, isSo: boolean): Outcome | undefined {
    if (!isSo) return undefined;
    const message = spec.host ? `Host/${spec.host} has no valid manifest` : 'no Host has a valid manifest';
    return stalled('NoSuchHost', message);
  }
}

function nothingFits(reason: string, { reasons }: Extract<Choice, { reasons: string }>): Outcome {
  return stalled(reason, `no Host can take it. ${reasons}`);
}
