import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { type ProcessOptions, start } from '../test/support/process.ts';

export const bin = fileURLToPath(new URL('../dist/virtloop.cjs', import.meta.url));
const MILLISECONDS_PER_TICK = 10;
/** Long enough for two of the scans that `watch` makes unasked. */
const IDLE_TIME = 20_000;

export interface Cost {
  /** Milliseconds by the clock. */
  wall: number;
  /** Milliseconds of user and system time, of the client alone. */
  cpu: number;
  /** The most that was resident, in MiB. */
  peak: number;
}

export function percentile(values: number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.ceil(values.length * share) - 1];
}

export const median = (values: number[]): number => percentile(values, 0.5);

export function medianCost(costs: Cost[]): Cost {
  const of = (part: keyof Cost): number => median(costs.map((cost) => cost[part]));
  return { wall: of('wall'), cpu: of('cpu'), peak: of('peak') };
}

/** In milliseconds: the process's own, or that of its children that have ended. */
export function cpuTime(pid: number, whose: 'own' | 'children' = 'own'): number {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ');
  const at = whose === 'own' ? 11 : 13;
  return (Number(fields[at]) + Number(fields[at + 1])) * MILLISECONDS_PER_TICK;
}

/** In MiB, now or at its peak. Zero for a process that has ended. */
export function resident(pid: number, field: 'VmRSS' | 'VmHWM' = 'VmRSS'): number {
  try {
    return (
      Number(new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1] ?? 0) /
      1024
    );
  } catch {
    return 0;
  }
}

export function openFiles(pid: number): number {
  return readdirSync(`/proc/${pid}/fd`).length;
}

/** Runs a process to its end. Throws if it fails, or does not print what is `expected`. */
export async function timeProcess(
  command: string,
  args: string[],
  expected = /(?:)/,
  options?: ProcessOptions,
): Promise<Cost> {
  const cpuBefore = cpuTime(process.pid, 'children');
  const started = performance.now();
  const { child, finished } = start(command, args, options);
  let peak = 0;
  const sampler = setInterval(() => {
    peak = Math.max(peak, resident(child.pid as number, 'VmHWM'));
  }, 20);
  const { code, output } = await finished.finally(() => clearInterval(sampler));
  const wall = performance.now() - started;
  if (code !== 0 || !expected.test(output))
    throw new Error(`${command} ${args.join(' ')} exited with ${code}:\n${output.slice(-2000)}`);
  return { wall, cpu: cpuTime(process.pid, 'children') - cpuBefore, peak };
}

export function timeVirtloop(args: string[], expected: RegExp): Promise<Cost> {
  return timeProcess(process.execPath, [bin, ...args], expected);
}

export async function timeWork(work: () => Promise<unknown>): Promise<Cost> {
  const [started, cpuBefore] = [performance.now(), cpuTime(process.pid)];
  await work();
  return { wall: performance.now() - started, cpu: cpuTime(process.pid) - cpuBefore, peak: 0 };
}

/** The contenders take turns, so that a busy moment of the machine falls on them alike. */
export async function inTurns<Name extends string>(
  rounds: number,
  contenders: Record<Name, () => Promise<Cost>>,
): Promise<Record<Name, Cost>> {
  const entries = Object.entries<() => Promise<Cost>>(contenders);
  const costs = entries.map((): Cost[] => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, [, measure]] of entries.entries()) costs[index].push(await measure());
  }
  return Object.fromEntries(entries.map(([name], index) => [name, medianCost(costs[index])])) as Record<
    Name,
    Cost
  >;
}

export async function until(
  what: string,
  holds: () => boolean | Promise<boolean>,
  interval = 5,
): Promise<void> {
  const deadline = Date.now() + 600_000;
  while (!(await holds())) {
    if (Date.now() > deadline) throw new Error(`Gave up waiting until ${what}`);
    await setTimeout(interval);
  }
}

export interface Rest {
  /** Of one core. */
  percent: number;
  /** In MiB. */
  resident: number;
}

/** What a process takes that has nothing to do. */
export async function atRest(pid: number): Promise<Rest> {
  const before = cpuTime(pid);
  await setTimeout(IDLE_TIME);
  return { percent: ((cpuTime(pid) - before) / IDLE_TIME) * 100, resident: resident(pid) };
}
