// Loaded into the process under soak. On SIGUSR2 it logs what is left after a full garbage collection.
process.on('SIGUSR2', () => {
  globalThis.gc();
  const { heapUsed, external } = process.memoryUsage();
  const probe = { heap: (heapUsed + external) / 2 ** 20, handles: process.getActiveResourcesInfo().length };
  process.stderr.write(`${JSON.stringify({ probe })}\n`);
});
