import type { Cost, Rest } from './measure.ts';
import type { Site } from './site.ts';

export interface Result {
  work: string;
  value: number;
  /** Such as `ms` or `× virsh`. */
  unit: string;
  /** The most that `value` may be. */
  target?: number;
  /** What it was worked out from. */
  detail: string;
}

export type Row = (site: Site, rounds: number) => Promise<Result[]>;

export function showTime(milliseconds: number): string {
  return milliseconds < 1000 ? `${milliseconds.toFixed(0)} ms` : `${(milliseconds / 1000).toFixed(2)} s`;
}

export function showCost({ wall, cpu, peak }: Cost): string {
  return `${showTime(wall)} (CPU ${showTime(cpu)}, ${peak.toFixed(0)} MiB)`;
}

export function besideVirsh(work: string, target: number, own: Cost, virsh: Cost, bare: Cost): Result {
  const detail = `virtloop ${showCost(own)}, virsh ${showTime(virsh.wall)}, bare RPC ${showTime(bare.wall)} (${(own.wall / bare.wall).toFixed(1)} ×)`;
  return { work, value: own.wall / virsh.wall, unit: '× virsh', target, detail };
}

export function showResult({ work, value, unit, target, detail }: Result): string {
  const verdict = target === undefined ? '' : `${value <= target ? 'met' : 'MISSED'}: at most ${target}`;
  const figure = `${Number(value.toPrecision(3))} ${unit}`;
  return `${work.padEnd(36)} ${figure.padEnd(18)} ${verdict.padEnd(20)} ${detail}`;
}

export function showRest(work: string, { resident, percent }: Rest): Result {
  return { work, value: resident, unit: 'MiB', detail: `${percent.toFixed(2)} % of a core` };
}
