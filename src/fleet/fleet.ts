import { idOf, keyOf } from '../api/manifest.js';
import { systemClock, within } from '../controller/clock.js';
import { createController, DEFAULT_RESYNC_INTERVAL, type HostEngine } from '../controller/controller.js';
import type { Engine, EngineEvent, EngineHealth, EngineHost, ObjectReport } from '../controller/engine.js';
import { JobRunner } from '../controller/jobs/runner.js';
import type { SourceState } from '../controller/source.js';
import { Catalog } from '../controller/state/catalog.js';
import type { HostInfo } from '../driver/driver.js';
import { type AssignedObject, type Assignment, NO_ASSIGNMENT } from './assign/assignment.js';
import { assign } from './assign/index.js';
import type { Snapshot } from './assign/snapshot.js';
import { Desired } from './desired/index.js';
import { type GateInputs, gatedKinds } from './dispatch/gate.js';
import { Dispatcher } from './dispatch/index.js';
import { Removals } from './dispatch/removals.js';
import { machineOf } from './hosts/facts.js';
import { HostRegistry } from './hosts/index.js';
import { lossesOf } from './hosts/lost-volumes.js';
import type { Member } from './hosts/member.js';
import { Membership } from './hosts/membership.js';
import type { FleetView } from './hosts/state.js';
import type { FleetJob, JobInputs } from './jobs/fleet-job.js';
import { circumstancesOf, jobsOf, jobsStateOf } from './jobs/index.js';
import type { FleetOptions } from './options.js';
import { RestWatcher } from './rest.js';
import { StatusStore } from './status/index.js';

const SHORTEST_PAUSE = 5;
/** However large the fleet is, its rounds take at most about a fifth of the time. */
const PAUSE_FACTOR = 4;
/** A job that is not called off by then is ended by the next run. */
const STOP_GRACE = 1_500;

/** The engine for many hosts. It only wires the folders together: `#round` is the one way through them. */
export class Fleet implements Engine {
  readonly #catalog = new Catalog();
  readonly #registry: HostRegistry;
  readonly #membership: Membership;
  readonly #jobs: JobRunner<FleetJob>;
  readonly #removals: Removals;
  readonly #dispatcher: Dispatcher;
  readonly #status: StatusStore;
  readonly #inputs: GateInputs & JobInputs;
  readonly #rest = new RestWatcher(() => this.#isAtRest());
  readonly #listeners = new Set<(event: EngineEvent) => void>();
  /** The keys whose reports may be out of date. */
  readonly #stale = new Set<string>();
  #desired: Desired;
  /** It is always for the members that there are now, since `update` changes both at once. */
  #assignment: Assignment = NO_ASSIGNMENT;
  /** Something that goes into a snapshot has changed since the last one. */
  #isAssignmentDue = false;
  #pause = SHORTEST_PAUSE;
  /** Of the next round. */
  #timer: NodeJS.Timeout | undefined;
  #cancelResync: (() => void) | undefined;
  #stopped = false;

  constructor(private readonly options: FleetOptions) {
    const emit = (event: EngineEvent): void => this.#emit(event);
    const idle = (): void => this.#rest.check();
    const members = (): readonly Member[] => this.#registry.members;
    this.#desired = new Desired(this.#catalog, options.kinds, options.owner);
    this.#membership = new Membership(options.owner);
    this.#registry = new HostRegistry(options, {
      changed: () => this.#reassignSoon(),
      idle,
      createController: (member) => this.#createController(member),
    });
    this.#jobs = new JobRunner(options, {
      changed: () => this.#reassignNow(),
      progressed: (key) => this.#reportSoon(key),
      idle,
      emit,
      circumstances: () => circumstancesOf(members()),
    });
    this.#removals = new Removals({
      dryRun: options.dryRun === true,
      members,
      assigned: (key) => this.#assigned(key),
      hasRunningJob: (key) => this.#jobs.attempts.get(key)?.phase === 'running',
      isInJob: (member) =>
        [...this.#jobs.attempts.values()].some(
          ({ job, phase }) => phase === 'running' && job.inputs.includes(member),
        ),
    });
    this.#dispatcher = new Dispatcher(this.#removals);
    this.#status = new StatusStore(options, emit);
    this.#inputs = {
      options,
      source: this.#catalog,
      desired: () => this.#desired,
      members,
      snapshot: () => this.#snapshot(this.#view()),
      lossesOf: (volume) => lossesOf(volume, this.#membership.state.losses, this.#view()),
    };
  }

  update(state: SourceState): void {
    if (this.#stopped) return;
    if (!this.#catalog.state) this.#planResync();
    this.#catalog.update(state);
    this.#desired = new Desired(this.#catalog, this.options.kinds, this.options.owner);
    this.#registry.update(this.#desired);
    this.#reassignNow();
  }

  reports(): ObjectReport[] {
    this.#publish();
    return this.#status.all(this.#registry.members);
  }

  health(): EngineHealth {
    const { members } = this.#registry;
    const healths = members.flatMap(({ name, controller }) =>
      controller ? { name, ...controller.health() } : [],
    );
    return {
      loaded: this.#desired.source !== undefined,
      // One host that is down must not take the process out of service for the others.
      connected: members.length === 0 || members.some(({ up }) => up),
      queued: healths.reduce((sum, { queued }) => sum + queued, 0),
      obstacles: healths.flatMap(({ name, obstacles }) => obstacles.map((text) => `Host/${name}: ${text}`)),
    };
  }

  hosts(): EngineHost[] {
    return this.#registry.members.map(({ name, spec, up, connection, fenced }) => ({
      name,
      uri: spec.uri,
      driver: up ? connection.driver : undefined,
      fenced,
    }));
  }

  /** The one host that this process drove before there were Hosts has workloads, and must be one of them. */
  rememberLoneHost(info: HostInfo | undefined): void {
    this.#membership.remember(info ? machineOf(info) : { uuid: '', hostname: 'lone-host' });
  }

  subscribe(listener: (event: EngineEvent) => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  settled(): Promise<void> {
    return this.#rest.wait();
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    clearTimeout(this.#timer);
    this.#cancelResync?.();
    this.#rest.check();
    await within(systemClock, STOP_GRACE, this.#jobs.stop());
    await this.#registry.close();
  }

  /** A round awaits nothing, so no host's state changes between its snapshot and its dispatch. */
  #round(): void {
    const { source } = this.#desired;
    if (this.#stopped || !source) return;
    const started = performance.now();
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (this.#isAssignmentDue) {
      this.#isAssignmentDue = false;
      this.#assignment = assign(this.#observe(), this.#assignment);
      this.#carryOut(this.#assignment, source);
    }
    this.#jobs.admit();
    this.#publish();
    this.#pause = Math.max(SHORTEST_PAUSE, (performance.now() - started) * PAUSE_FACTOR);
    this.#rest.check();
  }

  /** Takes in what the hosts have said since the last round. */
  #observe(): Snapshot {
    this.#registry.reviewControllers();
    const view = this.#view();
    this.#membership.review(this.#registry.members, view);
    this.#jobs.reconsider((key) => view.desired.objects.get(key)?.manifest);
    return this.#snapshot(view);
  }

  #carryOut(assignment: Assignment, source: SourceState): void {
    const { members } = this.#registry;
    for (const key of [...assignment.objects.keys(), ...this.#status.keys()]) this.#stale.add(key);
    this.#dispatcher.dispatch(assignment, source, members);
    this.#jobs.update(jobsOf(assignment, this.#inputs));
    const mayWrite = !this.options.dryRun && !members.some(({ pending }) => pending);
    if (mayWrite) this.#membership.write(members, () => this.#reassignSoon());
  }

  #publish(): void {
    const hosts = new Map(this.#registry.members.map((member) => [keyOf(idOf(member.manifest)), member]));
    const stale = [...this.#stale].filter((key) => !hosts.has(key));
    this.#stale.clear();
    for (const key of stale) this.#status.showObject(key, this.#removals.judge(key));
    for (const member of hosts.values()) {
      const load = this.#assignment.loads.get(member.name);
      if (load) this.#status.showHost(member, this.#removals.judgeHost(member), load);
    }
  }

  #view(): FleetView {
    const { members, otherShards } = this.#registry;
    return { desired: this.#desired, hosts: members.map((member) => member.state()), otherShards };
  }

  #snapshot(view: FleetView): Snapshot {
    const hostsRemoving = (key: string): string[] =>
      this.#registry.members.flatMap(({ name, controller }) => (controller?.outcome(key) ? name : []));
    const removing = new Map(view.desired.deleting.map((key) => [key, hostsRemoving(key)]));
    return { ...view, membership: this.#membership.state, jobs: jobsStateOf(this.#jobs), removing };
  }

  #assigned(key: string): AssignedObject | undefined {
    const object = this.#assignment.objects.get(key);
    return object && { ...object, ...this.#jobs.statusOf(key) };
  }

  #reassignNow(): void {
    this.#isAssignmentDue = true;
    this.#round();
  }

  #reassignSoon(): void {
    this.#isAssignmentDue = true;
    this.#planRound();
  }

  #reportSoon(key: string): void {
    this.#stale.add(key);
    this.#planRound();
  }

  #planRound(): void {
    if (!this.#stopped) this.#timer ??= setTimeout(() => this.#round(), this.#pause);
  }

  #createController(member: Member): HostEngine {
    const kinds = gatedKinds(this.options.kinds, member, this.#inputs);
    const options = { ...this.options, kinds, driver: member.endpoint.driver };
    const controller = createController(options, () => this.#rest.check());
    controller.subscribe((event) => this.#hear(member, event));
    return controller;
  }

  #hear(member: Member, event: EngineEvent): void {
    const host = member.name;
    switch (event.type) {
      case 'notice':
        this.#emit({ ...event, message: `Host/${host}: ${event.message}` });
        break;
      case 'report':
        this.#reportSoon(event.report.key);
        break;
      case 'forgotten':
        if (event.removed) this.#removals.note(keyOf(event.id), member);
        this.#reportSoon(keyOf(event.id));
        break;
      case 'change':
        // Not every hypervisor has events for all that it does.
        if (event.phase !== 'started') member.connection.refreshSoon();
        this.#emit({ ...event, change: { ...event.change, host } });
        break;
      default:
        this.#reportSoon(keyOf(event.id));
        this.#emit(event);
    }
  }

  #emit(event: EngineEvent): void {
    for (const listener of this.#listeners) listener(event);
  }

  #planResync(): void {
    const { continuous, clock = systemClock, resyncInterval = DEFAULT_RESYNC_INTERVAL } = this.options;
    if (!continuous) return;
    this.#cancelResync = clock.after(resyncInterval, () => {
      for (const { connection, up } of this.#registry.members) if (up) connection.resync();
      this.#planResync();
    });
  }

  /** Each part that is asked here calls `#rest.check` when it becomes idle, or plans a round, which does. */
  #isAtRest(): boolean {
    if (this.#stopped) return true;
    const isIdle = ({ connection, controller }: Member): boolean =>
      !connection.busy && (controller?.isAtRest ?? true);
    const isBusy = this.#timer !== undefined || this.#jobs.busy || this.#membership.busy;
    return this.#desired.source?.still === true && !isBusy && this.#registry.members.every(isIdle);
  }
}
