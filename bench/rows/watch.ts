import { statSync, utimesSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { type Daemon, withDaemon } from '../daemon.ts';
import { atRest, cpuTime, median, percentile, resident, until } from '../measure.ts';
import { type Result, type Row, showTime } from '../result.ts';
import type { Site } from '../site.ts';
import { isDefine, isEvent, Tap } from '../tap.ts';

const EVENTS = 200;
const SAVES = 20;

/** Runs `work` beside a `watch` that has made its first pass. */
async function watching<T>(
  site: Site,
  flags: string[],
  work: (tap: Tap, daemon: Daemon) => Promise<T>,
): Promise<T> {
  await site.apply();
  return Tap.use(site.host, (tap) =>
    withDaemon(['watch', site.dir, '--connect', tap.uri, '--settle', '1s', ...flags], async (daemon) => {
      await daemon.ready(site.names.length);
      return work(tap, daemon);
    }),
  );
}

export const pass: Row = async (site, rounds) => {
  const interval = Math.ceil(site.names.length / 250) + 1;
  const passes: number[] = [];
  const processor: number[] = [];
  const dumps: number[] = [];
  await watching(site, ['--resync', `${interval}s`], async (tap, { pid }) => {
    await tap.quietFor(300);
    for (let round = 0; round < rounds; round++) {
      const cpuBefore = cpuTime(pid);
      const started = await tap.next(() => true, '');
      await tap.quietFor(300);
      passes.push(tap.lastAt - started);
      processor.push(cpuTime(pid) - cpuBefore);
      dumps.push((await site.dumpAll()).wall);
    }
  });
  const [own, virsh] = [median(passes), median(dumps)];
  const detail = `virtloop ${showTime(own)} (CPU ${showTime(median(processor))}), virsh ${showTime(virsh)}`;
  return [{ work: 'full pass in watch', value: own / virsh, unit: '× virsh', target: 1, detail }];
};

/** Undefines domains one by one, and times each from libvirt's event to the call that defines it again. */
function repairTimes(site: Site, tap: Tap): Promise<number[]> {
  return site.bare(async (client) => {
    const refs = await client.list();
    const times: number[] = [];
    for (let count = 0; count < EVENTS; count++) {
      const ref = refs[count % refs.length];
      const [heard, repaired] = await Promise.all([
        tap.next(isEvent, ref.name),
        tap.next(isDefine, ref.name),
        client.undefine(ref),
      ]);
      // A full pass can come upon the gap before the event does.
      times.push(Math.max(repaired - heard, 0));
      await setTimeout(30);
    }
    return times;
  });
}

export const event: Row = async (site) => {
  const measure = async (work: string, flags: string[]): Promise<Result> => {
    const times = await watching(site, flags, (tap) => repairTimes(site, tap));
    const detail = `${EVENTS} events: median ${median(times).toFixed(1)} ms, worst ${showTime(Math.max(...times))}`;
    return { work, value: percentile(times, 0.99), unit: 'ms at p99', target: 50, detail };
  };
  return [
    await measure('event to repair', []),
    await measure('event to repair, during full passes', ['--resync', '100ms']),
  ];
};

export const save: Row = async (site) => {
  const files = site.names.map((name) => site.fileOf(name));
  // Under relatime, every reading of a file that was modified in the future moves its access time.
  for (const file of files) utimesSync(file, 0, Date.now() / 1000 + 3600);
  const accessTimes = (): number[] => files.map((file) => statSync(file).atimeMs);
  const edited = site.names.slice(0, SAVES);
  const times: number[] = [];
  let mostRead = 0;
  await watching(site, [], async (tap, daemon) => {
    for (const name of edited) {
      await tap.quietFor(200);
      const before = accessTimes();
      const called = tap.next(isDefine, name);
      const saved = performance.now();
      site.save(name, 768);
      times.push((await called) - saved);
      await until(`${name} is updated`, () => daemon.log().includes(`${name}: update`));
      mostRead = Math.max(mostRead, accessTimes().filter((time, index) => time !== before[index]).length);
    }
  });
  for (const name of edited) site.save(name);
  const detail = `${times.length} saves: median ${showTime(median(times))}`;
  const blind =
    mostRead === 0 ? 'not known: this file system keeps no access times' : 'by their access times';
  return [
    { work: 'saved file to its call', value: Math.max(...times), unit: 'ms at worst', target: 300, detail },
    {
      work: 'files read for one save',
      value: mostRead || Number.NaN,
      unit: 'at most',
      target: 1,
      detail: blind,
    },
  ];
};

export const idle: Row = (site) =>
  watching(site, [], async (tap, { pid }) => {
    await tap.quietFor(2000);
    const rest = await atRest(pid);
    const peak = `peak ${resident(pid, 'VmHWM').toFixed(0)} MiB`;
    return [
      { work: 'idle watch: memory', value: rest.resident, unit: 'MiB', target: 150, detail: peak },
      { work: 'idle watch: CPU', value: rest.percent, unit: '% of a core', target: 1, detail: '' },
    ];
  });
