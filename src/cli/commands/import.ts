import { createReadStream } from 'node:fs';
import { describeProblem } from '../../controller/source.js';
import { collectFromFiles, collectFromHost } from '../../resources/import/collect.js';
import { convert, type Imported } from '../../resources/import/convert.js';
import { importers } from '../../resources/index.js';
import { decode } from '../../sources/directory/decode.js';
import { printYaml } from '../../sources/directory/print.js';
import { failureAt, readStream } from '../../sources/directory/read.js';
import { withDriver } from '../driver.js';
import { CommandError, Exit, type ExitStatus } from '../exit.js';
import type { HostFlags, OutputFlags } from '../flags/index.js';
import { printable, printJson, printLines } from '../output/text.js';

interface ImportFlags extends HostFlags, OutputFlags {
  file?: string[];
  showSecrets?: boolean;
  adoptFrom?: string;
}

export async function run(selectors: string[], flags: ImportFlags): Promise<ExitStatus> {
  if (flags.file && selectors.length > 0) throw new CommandError('give either KIND/NAME or --file, not both');
  const { manifests, notes, failures } = await (flags.file
    ? fromFiles(flags.file, flags)
    : fromHost(selectors, flags));
  if (flags.output === 'json') printJson({ apiVersion: 'v1', kind: 'List', items: manifests });
  else process.stdout.write(printYaml(manifests));
  if (manifests.length + failures.length === 0) notes.push('the host has nothing to import');
  printLines(
    [...notes.map((note) => `note: ${note}`), ...failures.map((failure) => `not imported: ${failure}`)].map(
      printable,
    ),
    process.stderr,
  );
  return failures.length > 0 ? Exit.failed : Exit.converged;
}

function fromHost(selectors: string[], flags: ImportFlags): Promise<Imported> {
  return withDriver(flags.connect, async (driver) => {
    const host = await driver.hostInfo();
    return convert(await collectFromHost(driver, importers, selectors), { ...flags, host });
  });
}

async function fromFiles(paths: string[], flags: ImportFlags): Promise<Imported> {
  const files = [];
  for (const path of paths) files.push({ path, xml: await readText(path) });
  return convert(collectFromFiles(files, importers), flags);
}

async function readText(path: string): Promise<string> {
  try {
    const { text, fault } = decode(await readStream(path === '-' ? process.stdin : createReadStream(path)));
    if (fault) throw fault;
    return text;
  } catch (error) {
    throw new CommandError(describeProblem(failureAt(path, error)));
  }
}
