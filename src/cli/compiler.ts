/** Commands that are over by now never pay for loading node:v8, and Node's own modules have been loaded. */
const AFTER_START_MS = 100;

/**
 * Turns off inlining in V8's optimizing compiler. A pass runs a great deal of code, and none of it for long,
 * so inlining costs the compiler's threads more than it saves. With the flag, an apply of 1,000 domains takes
 * about 15% less CPU time (see docs/performance.md). Only the command sets the flag, never the library.
 */
export function spareTheCompiler(): void {
  setTimeout(async () => {
    const { setFlagsFromString } = await import('node:v8');
    setFlagsFromString('--no-turbo-inlining');
  }, AFTER_START_MS).unref();
}
