import { rmSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { Command } from 'commander';
import { type Daemon, withDaemon } from './daemon.ts';
import { wholeNumber } from './flags.ts';
import { median, openFiles, resident, timeVirtloop, until } from './measure.ts';
import { Site } from './site.ts';

const SAMPLES = 20;
const MOVE_INTERVAL = 200;
/** By how much the last samples may exceed the early ones. */
const ALLOWED_GROWTH = { resident: 1.2, heap: 1.1, files: 1.25, handles: 1.25 };
type Sample = Record<keyof typeof ALLOWED_GROWTH, number>;

const { domains, minutes } = new Command('npm run soak --')
  .description('Runs watch through edits, drift and daemon restarts, on a lab host of its own. Needs root.')
  .option('--domains <count>', 'how many domains', wholeNumber, 200)
  .option('--minutes <count>', 'how long', wholeNumber, 10)
  .parse()
  .opts();

/** An edit, drift of two sorts, and now and then a new object in place of an old one. */
async function move(site: Site, count: number): Promise<void> {
  const name = site.names[count % site.names.length];
  if (count % 4 === 1) await site.host.virsh('setvcpus', name, '1', '--config');
  else if (count % 4 === 3) await site.host.virsh('undefine', name);
  else site.save(name, 512 + (count % 499));
  if (count % 100 !== 0) return;
  rmSync(site.fileOf(`passing-${count - 100}`), { force: true });
  site.save(`passing-${count}`);
}

async function sample({ pid, log }: Daemon): Promise<Sample> {
  const from = log().length;
  const line = (): string | undefined => /^\{"probe".*\n/m.exec(log().slice(from))?.[0];
  process.kill(pid, 'SIGUSR2');
  await until('the probe answers', () => line() !== undefined);
  return { resident: resident(pid), files: openFiles(pid), ...JSON.parse(line() as string).probe };
}

async function soak(site: Site, daemon: Daemon): Promise<Sample[]> {
  const samples: Sample[] = [];
  const started = Date.now();
  let moves = 0;
  console.log('seconds  changes  resident MiB  heap MiB  open files  handles');
  for (let period = 1; period <= SAMPLES; period++) {
    if (period % 2 === 0) await site.host.restartDaemon();
    do {
      // virsh fails on a domain that is yet to be put back after an earlier move.
      await Promise.all([move(site, moves++).catch(() => {}), setTimeout(MOVE_INTERVAL)]);
    } while (Date.now() < started + (minutes * 60_000 * period) / SAMPLES);
    const taken = await sample(daemon);
    samples.push(taken);
    const changes = daemon.log().split('"trigger":').length - 1;
    const columns = [
      (Date.now() - started) / 1000,
      changes,
      taken.resident,
      taken.heap,
      taken.files,
      taken.handles,
    ];
    const widths = [7, 8, 13, 9, 11, 8];
    console.log(columns.map((value, at) => value.toFixed(at === 3 ? 1 : 0).padStart(widths[at])).join(' '));
  }
  return samples;
}

/** Compares the second quarter of the run, when all code has been compiled, with the last. */
function judge(samples: Sample[]): void {
  const quarter = SAMPLES / 4;
  for (const [part, allowed] of Object.entries(ALLOWED_GROWTH)) {
    const values = samples.map((taken) => taken[part as keyof Sample]);
    const [early, late] = [median(values.slice(quarter, 2 * quarter)), median(values.slice(-quarter))];
    const isFlat = late <= early * allowed;
    console.log(`${part}: ${early.toFixed(1)}, then ${late.toFixed(1)}: ${isFlat ? 'flat' : 'GROWING'}`);
    if (!isFlat) process.exitCode = 1;
  }
}

await Site.use(domains, async (site) => {
  const common = [site.dir, '--connect', site.host.uri, '--owner', 'soak', '--prune'];
  const nodeFlags = ['--expose-gc', '--import', new URL('heap-probe.js', import.meta.url).href];
  const isConverged = (): Promise<boolean> =>
    timeVirtloop(['plan', ...common, '--exit-code'], /No changes/i).then(
      () => true,
      () => false,
    );
  await withDaemon(
    ['watch', ...common, '--resync', '15s', '--settle', '300ms'],
    async (daemon) => {
      await daemon.ready(domains);
      judge(await soak(site, daemon));
      await until('the host matches the manifests', isConverged, 1000);
      console.log('The host matches the manifests.');
    },
    { nodeFlags },
  );
});
