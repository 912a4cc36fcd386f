import type { SnapshotScheduleSpec } from '../api/kinds/snapshot-schedule.js';
import type { VolumeSpec } from '../api/kinds/volume.js';
import { idOf, keyOf, type Manifest } from '../api/manifest.js';
import { DEPENDENCY_MISSING } from '../controller/contract.js';
import type { Listing } from '../controller/state/catalog.js';
import { DEPENDENCY_NOT_READY, NOT_SEEN, type Outcome } from '../controller/status/outcome.js';
import { MOVE } from '../resources/shared/records/move-marks.js';
import { stubManifest } from '../resources/shared/records/record.js';
import { DomainRoutes, type Memory } from './domain-routes.js';
import type { Member } from './member.js';
import type { Mover } from './mover.js';
import type { Placement } from './placement.js';
import { type Course, type Job, type Route, stalled } from './route.js';
import { doubtOf, isSettled, type Scene } from './scene.js';
import { ELSEWHERE, isForeign, lastHostOf, speaksFor } from './shares.js';

const SNAPSHOT_KINDS = ['Snapshot', 'SnapshotSchedule', 'SnapshotRestore'];

/** Where every object goes, worked out afresh from the manifests and what the hosts hold. */
export class Layout {
  readonly routes = new Map<string, Route>();
  readonly jobs: ReadonlyMap<string, Job>;
  readonly placement: Placement;
  /** What no controller may prune, though it was not given it. */
  readonly withheld = new Map<string, Manifest>();
  readonly #domains: DomainRoutes;
  readonly #usable: Member[];
  readonly #needs = new Map<Member, Set<string>>();
  readonly #isAnyMoving: boolean;

  constructor(
    private readonly scene: Scene,
    mover: Mover,
    private readonly memory: Memory,
  ) {
    const listings = [...scene.catalog.listings].filter(([, { manifest }]) => manifest.kind !== 'Host');
    this.#usable = scene.members.filter(({ fenced }) => !fenced);
    this.#isAnyMoving = this.#usable.some((member) => member.up && hasJournal(member));
    this.#domains = new DomainRoutes(scene, mover, memory);
    const orphans = this.#orphanedMoves(mover);
    this.#domains.decide([...listings.filter(([, { manifest }]) => manifest.kind === 'Domain'), ...orphans]);
    this.jobs = this.#domains.jobs;
    this.placement = this.#domains.placement;
    const isInDoubt = doubtOf(scene) !== undefined;
    for (const [key, listing] of [...listings, ...orphans]) {
      const route = { ...listing, ...this.#courseOf(key, listing) };
      // Another share would take an object whose status names no Host for one that is nowhere.
      if (isInDoubt && route.hosts.length === 0) route.home ??= scene.catalog.state?.lastHosts?.get(key);
      this.routes.set(key, route);
      if (!route.spread && route.role !== 'doubtful') this.withheld.set(key, route.manifest);
    }
  }

  /** A move whose Domain has lost its manifest must still come to an end, and only then may it be pruned. */
  #orphanedMoves(mover: Mover): Array<[string, Listing]> {
    const journals = this.#usable
      .flatMap((member) => (member.up ? [...(member.link.census?.records.values() ?? [])] : []))
      .filter(({ id }) => id.kind === MOVE)
      .map((journal) => stubManifest({ ...journal, id: { ...journal.id, kind: 'Domain' } }));
    const standIns = new Map([...journals, ...mover.runningDomains()].map((one) => [keyOf(idOf(one)), one]));
    return [...standIns]
      .filter(([key]) => !this.scene.catalog.has(key) && !mover.isRecovered(key))
      .map(([key, manifest]) => [key, { manifest, role: 'deleting' }]);
  }

  #courseOf(key: string, { manifest, role }: Listing): Course {
    if (manifest.kind === 'Domain') return this.#domains.courses.get(key) as Course;
    const isSnapshotWork = SNAPSHOT_KINDS.includes(manifest.kind);
    if (role === 'deleting')
      return this.#removal(key, manifest, isSnapshotWork || manifest.kind === 'Volume');
    if (isSnapshotWork) return this.#snapshotCourse(key, manifest);
    return manifest.kind === 'Volume' ? this.#volumeCourse(key, manifest) : this.#everywhere(manifest);
  }

  #everywhere(manifest: Manifest): Course {
    const key = keyOf(idOf(manifest));
    const selectors = [manifest, ...this.scene.ties.needsOf(manifest)];
    const hosts = this.#usable.filter(
      (member) => selectors.every((one) => member.isSelectedBy(one)) || this.#isNeededOn(key, member),
    );
    const outcome =
      hosts.length === 0 ? stalled('NoSuchHost', 'it selects no Host that is in use') : undefined;
    return { hosts, spread: true, outcome, silent: !speaksFor(manifest, this.scene) };
  }

  /** Without its manifest, a controller would take a Domain's reference to it for one of libvirt's names. */
  #isNeededOn(key: string, member: Member): boolean {
    const { catalog, ties } = this.scene;
    let needs = this.#needs.get(member);
    if (!needs) {
      const residents = catalog
        .manifestsOf('Domain')
        .filter((domain) => this.#domains.courses.get(keyOf(idOf(domain)))?.hosts.includes(member));
      needs = new Set(residents.flatMap((domain) => ties.needsOf(domain).map(idOf).map(keyOf)));
      this.#needs.set(member, needs);
    }
    return needs.has(key);
  }

  /** A host that it no longer selects may have it still. */
  #removal(key: string, manifest: Manifest, isOnRecord: boolean): Course {
    const { scene } = this;
    const last = lastHostOf(key, scene);
    const silent = last === undefined ? !speaksFor(manifest, scene) : isForeign(last, scene);
    if (manifest.kind === 'Volume' && this.#isAnyMoving)
      return { hosts: [], silent, outcome: after('a move to end') };
    const mayHaveIt = (member: Member): boolean =>
      member.hasRecord(key) ||
      member.controller?.report(key) !== undefined ||
      (member.up ? !isOnRecord : member.unseen ? member.isSelectedBy(manifest) : false);
    return { hosts: this.#usable.filter(mayHaveIt), home: last, silent };
  }

  #volumeCourse(key: string, manifest: Manifest): Course {
    const { scene, memory } = this;
    const writers = scene.ties.writersOf(key).map((writer) => keyOf(idOf(writer)));
    if (writers.length > 0) {
      const course = this.#following(writers);
      if (course.hosts.some((member) => member.link.census?.owned.has(writers[0] as string)))
        memory.staged.delete(key);
      const [holder, second] = course.hosts.length === 0 ? this.#recording(key) : [];
      // Its status goes on naming the fenced Host, which may be all that remembers where the data is.
      const [loss] = course.silent ? [] : scene.ledger.volumes.of(manifest, scene);
      if (loss) return { ...course, home: loss.host };
      return holder && !second ? { ...course, home: holder.name } : course;
    }
    if (scene.ties.isBase(manifest)) return this.#everywhere(manifest);
    const holders = this.#recording(key);
    const [holder, second] = holders;
    const { source, adopt } = manifest.spec as VolumeSpec;
    // On one host alone it may be a disk that a Domain has left, and a copy elsewhere would pass for it.
    if (holder && !(source && (second || memory.staged.has(key))))
      return second ? { hosts: holders, spread: true } : { hosts: holders, home: holder.name };
    if (isForeign(lastHostOf(key, scene), scene)) return ELSEWHERE;
    const silent = !speaksFor(manifest, scene);
    const doubt = holder ? undefined : (doubtOf(scene) ?? (isSettled(scene) ? undefined : NOT_SEEN));
    if (doubt) return { hosts: [], silent, outcome: doubt };
    if (source && !adopt) {
      if (!holder) memory.staged.add(key);
      return this.#everywhere(manifest);
    }
    const message = 'it is made on the Host of the first Domain that uses it, or where its hostSelector says';
    return { hosts: [], silent, outcome: { state: 'converged', reason: 'WaitingForDomain', message } };
  }

  #snapshotCourse(key: string, manifest: Manifest): Course {
    const { catalog, ties } = this.scene;
    const recorded = this.#recording(key);
    const subjects = ties.subjectsOf(manifest);
    const managed = subjects.map(keyOf).filter((subject) => catalog.has(subject));
    const isBusy = managed.some((subject) => this.#domains.courses.get(subject)?.hosts.length === 0);
    if ((manifest.spec as SnapshotScheduleSpec).selector) return this.#everywhere(manifest);
    // A snapshot is taken and a restore is made once, and only that host remembers it.
    if (manifest.kind !== 'SnapshotSchedule' && recorded[0] && !isBusy)
      return { hosts: recorded.slice(0, 1), home: recorded[0].name };
    if (managed.length > 0) return this.#following(managed.slice(0, 1));
    const hosts = this.#usable.filter(({ link }) =>
      subjects.some(({ name }) => link.census?.guests.has(name)),
    );
    if (hosts.length === 1) return { hosts, home: hosts[0]?.name };
    const outcome: Outcome =
      hosts.length > 1
        ? stalled('Ambiguous', 'several Hosts have a domain of that name')
        : { state: 'blocked', reason: DEPENDENCY_MISSING, message: 'no Host has the domain that it is for' };
    return { hosts: [], outcome: doubtOf(this.scene) ?? outcome, silent: !speaksFor(manifest, this.scene) };
  }

  #following(domains: readonly string[]): Course {
    const courses = domains.map((key) => this.#domains.courses.get(key) as Course);
    const hosts = [...new Set(courses.flatMap((course) => course.hosts))];
    const [{ home, outcome }] = courses as [Course];
    if (hosts.length > 0) return { hosts, home: hosts[0]?.name };
    if (courses.every(({ silent }) => silent)) return ELSEWHERE;
    return { hosts, home, outcome: outcome?.state === 'unreachable' ? outcome : after(domains[0] as string) };
  }

  #recording(key: string): Member[] {
    return this.#usable.filter((member) => member.hasRecord(key));
  }
}

function hasJournal({ link }: Member): boolean {
  return [...(link.census?.records.values() ?? [])].some(({ id }) => id.kind === MOVE);
}

function after(what: string): Outcome {
  return { state: 'blocked', reason: DEPENDENCY_NOT_READY, message: `waiting for ${what}` };
}
