#!/usr/bin/env node
// Editors and Git hooks run `validate` on every save, and nearly all of its time would go on loading and
// compiling the modules that the commands share. So it has a bundle of its own, which code-cache.cjs runs
// from bytecode. Together they halve its time for one file. docs/performance.md has the figures.
if (process.argv[2] === 'validate') require('./code-cache.cjs').run(`${__dirname}/validate.cjs`);
else import('./virtloop.js');
