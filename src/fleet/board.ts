import { isDeepStrictEqual } from 'node:util';
import { idOf, keyOf, type Manifest } from '../api/manifest.js';
import { systemClock } from '../controller/clock.js';
import type { EngineEvent, ObjectReport } from '../controller/engine.js';
import { hostReportOf } from './host-report.js';
import type { Layout } from './layout.js';
import type { Member } from './member.js';
import type { Mover } from './mover.js';
import type { FleetOptions } from './options.js';
import { reportOf } from './reports.js';
import type { Route } from './route.js';

/** The fleet's reports, and how far each removal has come. */
export class Board {
  readonly #reports = new Map<string, ObjectReport>();
  readonly #due = new Set<string>();
  /** For each manifest that is being deleted, the members that have done so. */
  readonly #removedFrom = new WeakMap<Manifest, Set<Member>>();
  readonly #removed = new WeakSet<Manifest>();
  /** Objects with no manifest of which a controller has finished the removal. */
  readonly #pruned = new Set<string>();
  #layout: Layout | undefined;
  #members: readonly Member[] = [];

  constructor(
    private readonly options: FleetOptions,
    private readonly mover: Mover,
    private readonly emit: (event: EngineEvent) => void,
  ) {}

  /** Hosts first, then by kind, and what is leaving last and the other way round. */
  all(): ObjectReport[] {
    const kinds = ['Host', ...this.options.kinds.map(({ kind }) => kind)];
    const rank = ({ manifest, leaving }: ObjectReport): number =>
      leaving ? 2 * kinds.length - kinds.indexOf(manifest.kind) : kinds.indexOf(manifest.kind);
    // Within a kind, controllers know what rests on what.
    const keys = this.#members.flatMap(({ controller }) => controller?.reports().map(({ key }) => key) ?? []);
    const ordered = [...new Set([...keys, ...this.#reports.keys()])];
    return ordered.flatMap((key) => this.#reports.get(key) ?? []).sort((a, b) => rank(a) - rank(b));
  }

  touch(key: string): void {
    this.#due.add(key);
  }

  show(layout: Layout, members: readonly Member[]): void {
    this.#layout = layout;
    this.#members = members;
    for (const key of [...layout.routes.keys(), ...this.#reports.keys()]) this.touch(key);
  }

  noteRemoval(key: string, member: Member): void {
    const route = this.#layout?.routes.get(key);
    if (!route) this.#pruned.add(key);
    if (route?.role !== 'deleting') return;
    this.#removedFrom.set(route.manifest, (this.#removedFrom.get(route.manifest) ?? new Set()).add(member));
  }

  isRemovedFrom({ manifest }: Route, member: Member): boolean {
    return this.#removedFrom.get(manifest)?.has(member) ?? false;
  }

  /** Works out the reports that may have changed, and tells of those that have. */
  flush(): void {
    const layout = this.#layout;
    if (!layout) return;
    const now = (this.options.clock ?? systemClock).now();
    const hosts = new Map(this.#members.map((member) => [keyOf(idOf(member.manifest)), member]));
    const due = [...this.#due].filter((key) => !hosts.has(key));
    this.#due.clear();
    for (const key of due) this.#flushObject(key, layout, now);
    for (const [key, member] of hosts) this.#flushHost(key, member, layout, now);
  }

  #flushObject(key: string, layout: Layout, now: number): void {
    const listed = layout.routes.get(key);
    const route = listed && { ...listed, ...this.mover.view(key, layout.jobs.get(key)) };
    const members = this.#members.filter(
      (member) =>
        member.controller?.report(key) ||
        (route?.hosts.includes(member) && !this.isRemovedFrom(route, member)),
    );
    const isOver = route?.role === 'deleting' && members.length === 0 && !route.outcome;
    if (route?.silent || (isOver && this.mover.running(key))) this.#forget(key, false);
    else if (isOver) this.#finish(route.manifest);
    else this.#post(key, reportOf({ key, route, members, previous: this.#reports.get(key), now }));
  }

  #flushHost(key: string, member: Member, layout: Layout, now: number): void {
    const isAsked = member.leaving || member.spec.drain;
    const owned = isAsked ? [...(member.link.census?.owned.keys() ?? [])] : [];
    const isPlannedAway = (domain: string): boolean =>
      this.#reports.get(domain)?.changes.some(({ host }) => host === undefined) === true ||
      this.#reports.get(domain)?.leaving === true;
    const departures = this.options.dryRun ? owned.filter(isPlannedAway).length : 0;
    const isIdle = (): boolean =>
      this.options.dryRun === true || !member.controller?.reports().some(({ leaving }) => leaving);
    if (member.leaving && (member.fenced || (member.up && owned.length === departures && isIdle()))) {
      this.#finish(member.manifest);
      return;
    }
    const facts = {
      load: layout.placement.loadOf(member),
      departures,
      previous: this.#reports.get(key),
      now,
    };
    this.#post(key, hostReportOf(member, facts));
  }

  #post(key: string, report: ObjectReport | undefined): void {
    if (!report) this.#forget(key, this.#pruned.delete(key));
    if (!report || isDeepStrictEqual(report, this.#reports.get(key))) return;
    this.#reports.set(key, report);
    this.emit({ type: 'report', report });
  }

  #finish(manifest: Manifest): void {
    this.#reports.delete(keyOf(idOf(manifest)));
    if (this.#removed.has(manifest)) return;
    this.#removed.add(manifest);
    this.emit({ type: 'forgotten', id: idOf(manifest), removed: true });
  }

  #forget(key: string, removed: boolean): void {
    const last = this.#reports.get(key);
    this.#reports.delete(key);
    if (last) this.emit({ type: 'forgotten', id: idOf(last.manifest), removed });
  }
}
