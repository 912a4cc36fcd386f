// Runs a bundle from the bytecode that the build kept of it, or from its text where there is none.
// That spares V8 parsing and compiling the bundle, which is over a third of `validate` for one file.
// Node 20 has no such cache of its own. docs/performance.md has the figures.
const { existsSync, readFileSync, statSync, writeFileSync } = require('node:fs');
const { Script } = require('node:vm');

/** Bytecode is good only for the very build of Node that made it, which V8 checks only in part. */
function cacheOf(file) {
  return `${file}.${process.version}-${process.arch}-${statSync(process.execPath).size}.bytecode`;
}

function run(file) {
  const cachedData = existsSync(cacheOf(file)) ? readFileSync(cacheOf(file)) : undefined;
  const script = new Script(`(function (require) {${readFileSync(file, 'utf8')}\n})`, {
    filename: file,
    cachedData,
  });
  script.runInThisContext()(require);
  return script;
}

/** For the build. Functions are compiled as they are called, so the bytecode is taken after a run. */
function record(file) {
  // V8 refuses bytecode that was taken under other flags, and a slow run lasts until compiler.ts sets one.
  require('node:v8').setFlagsFromString = () => {};
  const script = run(file);
  process.on('exit', () => writeFileSync(cacheOf(file), script.createCachedData()));
}

module.exports = { run, record };
