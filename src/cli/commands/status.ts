import { idOf, keyOf } from '../../api/manifest.js';
import { notesOf, standingOf } from '../../api/status.js';
import { survey } from '../../controller/status/survey.js';
import type { Driver } from '../../driver/driver.js';
import { kinds } from '../../resources/index.js';
import { withDriver } from '../driver.js';
import { Exit, type ExitStatus } from '../exit.js';
import type { HostsFlags } from '../flags/fleet.js';
import { type HostFlags, hostOptions, type OutputFlags } from '../flags/index.js';
import { hostsBeside, withHosts } from '../fleet-hosts.js';
import { loadValid } from '../load.js';
import { tableLines } from '../output/table.js';
import { printable, printJson, printLines } from '../output/text.js';
import type { RunResult } from '../result.js';
import { runOnce } from '../run-once.js';

type Flags = HostFlags & HostsFlags & OutputFlags;

export async function run(paths: string[], flags: Flags): Promise<ExitStatus> {
  const items = await (paths.length > 0 ? compared(paths, flags) : recorded(flags));
  if (!items) return Exit.failed;
  if (flags.output === 'json') printJson({ items });
  else if (items.length === 0) printLines(['No objects.']);
  else
    printLines(
      tableLines(['OBJECT', 'READY', 'CONDITION', 'STATE', 'HOST', 'ADDRESSES', 'MESSAGE'], items.map(row)),
    );
  return Exit.converged;
}

async function compared(paths: string[], flags: Flags): Promise<RunResult['items'] | undefined> {
  const loaded = await loadValid(paths, flags.output);
  if (!loaded) return undefined;
  const state = { ...loaded, manifests: [...loaded.manifests, ...(await hostsBeside(loaded, flags.hosts))] };
  return (await runOnce(state, { ...hostOptions(flags), dryRun: true })).items;
}

function recorded(flags: Flags): Promise<RunResult['items']> {
  const surveyOf = (driver: Driver): Promise<RunResult['items']> => survey(driver, kinds, flags.owner);
  const note = (faults: string[]): void =>
    printLines(
      [
        'this is from the records on the host. Give a PATH to see pending edits and restarts too.',
        ...faults,
      ].map((line) => printable(`note: ${line}`)),
      process.stderr,
    );
  if (flags.hosts === undefined) {
    return withDriver(flags.connect, (driver) => {
      note([]);
      return surveyOf(driver);
    });
  }
  return withHosts(flags.hosts, flags, async ({ drivers, faults }) => {
    note(faults);
    const surveys = [...drivers].map(async ([host, driver]) =>
      (await surveyOf(driver)).map((item) => ({ ...item, status: { ...item.status, host } })),
    );
    return (await Promise.all(surveys)).flat();
  });
}

function row(item: RunResult['items'][number]): string[] {
  const { conditions, state, host, hosts, addresses } = item.status;
  const ready = conditions.find(({ type }) => type === 'Ready');
  const standing = standingOf(item.status) ?? ready;
  const plain = standing?.type === 'Ready' && standing.status === 'True';
  return [
    keyOf(idOf(item)),
    ready?.status ?? 'Unknown',
    plain ? '' : ((standing?.type === 'Ready' ? standing.reason : standing?.type) ?? ''),
    String(state ?? ''),
    Array.isArray(hosts) ? hostList(hosts) : String(host ?? ''),
    Array.isArray(addresses) ? addresses.join(',') : '',
    [...(plain || !standing ? [] : [standing.message]), ...notesOf(item.status)].join('; '),
  ];
}

function hostList(hosts: Array<{ name: string }>): string {
  return hosts.length > 3 ? `${hosts.length} hosts` : hosts.map(({ name }) => name).join(',');
}
