import { checkHost, type Finding } from '../doctor/checks.js';
import { withDriver } from '../driver.js';
import { Exit, type ExitStatus } from '../exit.js';
import type { OutputFlags } from '../flags/index.js';
import { colorsFor } from '../output/colors.js';
import { printable, printJson, printLines } from '../output/text.js';

export async function run({ connect, output }: OutputFlags & { connect?: string }): Promise<ExitStatus> {
  // A failure to connect says for itself whether the daemon or the permission is missing, and what to do.
  const checks = await withDriver(connect, checkHost).catch(({ message }: Error): Finding[] => [
    { check: 'connection', result: 'fail', message },
  ]);
  if (output === 'json') printJson({ checks });
  else printLines(checks.flatMap(findingLines));
  return checks.some(({ result }) => result === 'fail') ? Exit.failed : Exit.converged;
}

function findingLines({ check, result, message, remedy }: Finding): string[] {
  const { green, yellow, red } = colorsFor(process.stdout);
  const paint = { ok: green, warn: yellow, fail: red }[result];
  const head = `${paint(result.padEnd(4))}  ${check.padEnd(12)}`;
  return [head + printable(message), ...(remedy ? [' '.repeat(18) + printable(remedy)] : [])];
}
