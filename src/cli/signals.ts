/** Aborts at SIGINT or SIGTERM, or after `timeout` milliseconds. A second signal ends the process at once. */
export function stopSignal(timeout?: number): AbortSignal {
  const controller = new AbortController();
  const stop = (message: string): void => controller.abort(new Error(message));
  for (const name of ['SIGINT', 'SIGTERM']) {
    process.once(name, () => stop(`Stopped by ${name}. Run the command again to go on.`));
  }
  if (timeout !== undefined) {
    const message = `Timed out after ${timeout / 1000}s. Run the command again to go on, or raise --timeout.`;
    setTimeout(stop, timeout, message).unref();
  }
  return controller.signal;
}
