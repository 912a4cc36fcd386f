import { idOf, keyOf } from '../../api/manifest.js';
import { standingOf } from '../../api/status.js';
import { survey } from '../../controller/survey.js';
import { kinds } from '../../resources/index.js';
import { withDriver } from '../driver.js';
import { Exit, type ExitStatus } from '../exit.js';
import type { HostFlags, OutputFlags } from '../flags.js';
import { loadValid } from '../load.js';
import type { Outcome } from '../outcome.js';
import { tableLines } from '../output/table.js';
import { printJson, printLines } from '../output/text.js';
import { runOnce } from '../run-once.js';

export async function run(paths: string[], flags: HostFlags & OutputFlags): Promise<ExitStatus> {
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

async function compared(
  paths: string[],
  { connect, owner, output }: HostFlags & OutputFlags,
): Promise<Outcome['items'] | undefined> {
  const state = await loadValid(paths, output);
  return state && (await runOnce(state, { connect, owner, dryRun: true })).items;
}

function recorded({ connect, owner }: HostFlags): Promise<Outcome['items']> {
  return withDriver(connect, (driver) => {
    printLines(
      ['note: this is from the records on the host. Give a PATH to see pending edits and restarts too.'],
      process.stderr,
    );
    return survey(driver, kinds, owner);
  });
}

function row(item: Outcome['items'][number]): string[] {
  const { conditions, state, host, addresses } = item.status;
  const ready = conditions.find(({ type }) => type === 'Ready');
  const standing = standingOf(item.status) ?? ready;
  const plain = standing?.type === 'Ready' && standing.status === 'True';
  return [
    keyOf(idOf(item)),
    ready?.status ?? 'Unknown',
    plain ? '' : ((standing?.type === 'Ready' ? standing.reason : standing?.type) ?? ''),
    String(state ?? ''),
    String(host ?? ''),
    Array.isArray(addresses) ? addresses.join(',') : '',
    plain ? '' : (standing?.message ?? ''),
  ];
}
