/** Commands that are over by now never pay for loading node:v8, and Node's own modules have been loaded. */
const AFTER_START_MS = 100;

/**
 * A pass runs a great deal of code, and none of it for long. Inlining it costs V8 more than it ever saves:
 * a third of all the CPU time of a plan for 1,000 domains.
 */
export function spareTheCompiler(): void {
  setTimeout(async () => {
    const { setFlagsFromString } = await import('node:v8');
    setFlagsFromString('--no-turbo-inlining');
  }, AFTER_START_MS).unref();
}
