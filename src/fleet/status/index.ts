/**
 * Makes one report for each object and each Host, and tells listeners of those that change. It is the end of the
 * line: nothing that the fleet decides is read from here.
 */
import { isDeepStrictEqual } from 'node:util';
import { idOf, keyOf, type Manifest } from '../../api/manifest.js';
import { systemClock } from '../../controller/clock.js';
import type { EngineEvent, ObjectReport } from '../../controller/engine.js';
import type { Load } from '../assign/assignment.js';
import { HOST } from '../desired/host-manifest.js';
import type { HostVerdict, ObjectVerdict } from '../dispatch/removals.js';
import type { Member } from '../hosts/member.js';
import type { FleetOptions } from '../options.js';
import { hostReportOf } from './host-report.js';
import { reportOf } from './object-report.js';

export class StatusStore {
  readonly #reports = new Map<string, ObjectReport>();
  /** The manifests whose deletion has been announced, which is done once. */
  readonly #announced = new WeakSet<Manifest>();

  constructor(
    private readonly options: FleetOptions,
    private readonly emit: (event: EngineEvent) => void,
  ) {}

  keys(): Iterable<string> {
    return this.#reports.keys();
  }

  /** Hosts first, then by kind, and what is leaving last and the other way round. */
  all(members: readonly Member[]): ObjectReport[] {
    const kinds = [HOST, ...this.options.kinds.map(({ kind }) => kind)];
    const rank = ({ manifest, leaving }: ObjectReport): number =>
      leaving ? 2 * kinds.length - kinds.indexOf(manifest.kind) : kinds.indexOf(manifest.kind);
    // Within a kind, controllers know what rests on what.
    const keys = members.flatMap(({ controller }) => controller?.reports().map(({ key }) => key) ?? []);
    const ordered = [...new Set([...keys, ...this.#reports.keys()])];
    return ordered.flatMap((key) => this.#reports.get(key) ?? []).sort((a, b) => rank(a) - rank(b));
  }

  showObject(key: string, verdict: ObjectVerdict): void {
    if (verdict.is === 'present') this.#post(reportOf(key, verdict, this.#reports.get(key), this.#now()));
    else if (verdict.is === 'deleted') this.#announceDeletion(verdict.manifest);
    else this.#forget(key, verdict.is === 'pruned');
  }

  showHost(member: Member, verdict: HostVerdict, load: Load): void {
    if (verdict.is === 'deleted') {
      this.#announceDeletion(member.manifest);
      return;
    }
    const previous = this.#reports.get(keyOf(idOf(member.manifest)));
    this.#post(hostReportOf(member, { load, departures: verdict.departures, previous, now: this.#now() }));
  }

  #now(): number {
    return (this.options.clock ?? systemClock).now();
  }

  #post(report: ObjectReport): void {
    if (isDeepStrictEqual(report, this.#reports.get(report.key))) return;
    this.#reports.set(report.key, report);
    this.emit({ type: 'report', report });
  }

  #announceDeletion(manifest: Manifest): void {
    this.#reports.delete(keyOf(idOf(manifest)));
    if (this.#announced.has(manifest)) return;
    this.#announced.add(manifest);
    this.emit({ type: 'forgotten', id: idOf(manifest), removed: true });
  }

  #forget(key: string, removed: boolean): void {
    const last = this.#reports.get(key);
    this.#reports.delete(key);
    if (last) this.emit({ type: 'forgotten', id: idOf(last.manifest), removed });
  }
}
