import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { run } from './process.ts';

/** Tests run the command as it is shipped, so it is built before them. */
export default async function build() {
  if (!existsSync(new URL('../../src/cli/main.ts', import.meta.url))) return;
  await run(process.execPath, [fileURLToPath(new URL('../../scripts/build.js', import.meta.url))]);
}
