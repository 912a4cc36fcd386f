// Runs a bundle from the bytecode that the build kept of it, or from its text where there is none.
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
  const script = run(file);
  process.on('exit', () => writeFileSync(cacheOf(file), script.createCachedData()));
}

module.exports = { run, record };
