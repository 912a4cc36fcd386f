import { writeFileSync } from 'node:fs';
import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import type { LabHost } from '../../test/lab/host.ts';
import { withDaemon } from '../daemon.ts';
import { atRest, type Cost, inTurns, timeVirtloop } from '../measure.ts';
import { type Result, type Row, showCost, showRest } from '../result.ts';
import { domainManifest, startHost } from '../site.ts';

const HOSTS = 50;

function hostManifest(name: string, { uri }: LabHost): string {
  return JSON.stringify({ apiVersion: 'virtloop.dev/v1', kind: 'Host', metadata: { name }, spec: { uri } });
}

async function measure(dir: string, domains: number, rounds: number): Promise<Result[]> {
  const apply = (expected: RegExp): Promise<Cost> =>
    timeVirtloop(['apply', dir, '--timeout', '20m'], expected);
  const inSeconds = (work: string, cost: Cost): Result => ({
    work: `${HOSTS} hosts: ${work}`,
    value: cost.wall / 1000,
    unit: 's',
    detail: showCost(cost),
  });
  const first = await apply(/Converged/);
  const { again } = await inTurns(rounds, { again: () => apply(/no changes/) });
  const rest = await withDaemon(['watch', dir, '--settle', '1s'], async ({ pid, ready }) => {
    await ready(HOSTS + domains);
    await setTimeout(3000);
    return atRest(pid);
  });
  return [
    inSeconds('first apply', first),
    inSeconds('nothing to do', again),
    showRest(`${HOSTS} hosts: idle watch`, rest),
  ];
}

/** The site's domains, spread evenly over lab hosts of their own. */
export const fleet: Row = async (site, rounds) => {
  const dir = join(site.host.dir, 'fleet');
  await mkdir(dir);
  const hosts: LabHost[] = [];
  try {
    for (let index = 0; index < HOSTS; index++) {
      hosts.push(await startHost());
      writeFileSync(join(dir, `host-${index}.json`), hostManifest(`host-${index}`, hosts[index]));
    }
    for (const [index, name] of site.names.entries())
      writeFileSync(join(dir, `${name}.yaml`), domainManifest(name, { host: `host-${index % HOSTS}` }));
    return await measure(dir, site.names.length, rounds);
  } finally {
    await Promise.all(hosts.map((host) => host.stop()));
  }
};
