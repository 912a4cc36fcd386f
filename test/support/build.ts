import { fileURLToPath } from 'node:url';
import { run } from './process.ts';

/** Tests run the command as it is shipped, so it is built before them. */
export default async function build() {
  await run(process.execPath, [fileURLToPath(new URL('../../scripts/build.js', import.meta.url))]);
}
