// Writes the files that come from the schemas. With --check it writes nothing, and fails if any is stale.
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { build } from 'esbuild';

const root = fileURLToPath(new URL('..', import.meta.url));
const read = (name) => (existsSync(join(root, name)) ? readFileSync(join(root, name), 'utf8') : '');
// Node 20 cannot load TypeScript itself.
const outfile = join(root, 'dist/generators.js');
const entryPoints = [join(root, 'scripts/generators/index.ts')];
await build({ entryPoints, outfile, bundle: true, packages: 'external', format: 'esm', platform: 'node' });
const { generatedFiles } = await import(pathToFileURL(outfile).href).finally(() => rmSync(outfile));

const stale = [...generatedFiles(read)].filter(([name, content]) => read(name) !== content);
for (const [name, content] of stale) {
  if (process.argv.includes('--check')) {
    console.error(`${name} is stale: run npm run generate`);
    process.exitCode = 1;
  } else {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), content);
  }
}
