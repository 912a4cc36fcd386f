import { once } from 'node:events';
import { kinds } from '../../resources/index.js';
import { watchDirectory } from '../../sources/directory/watch.js';
import { withEngine } from '../engine.js';
import { Exit, type ExitStatus } from '../exit.js';
import { type HostFlags, hostOptions, type PruneFlags, pruneOptions } from '../flags/index.js';
import { type ListenFlags, listen } from '../listen.js';
import { createLogger, engineLog, type LogFormat, sourceLog } from '../output/log.js';
import { stopSignal } from '../signals.js';

interface Flags extends HostFlags, ListenFlags, PruneFlags {
  dryRun?: boolean;
  resync: number;
  settle: number;
  logFormat?: LogFormat;
}

export async function run(dir: string, flags: Flags): Promise<ExitStatus> {
  const { owner, dryRun, resync, settle, logFormat } = flags;
  const log = createLogger(logFormat);
  const stopped = once(stopSignal(), 'abort');
  const monitor = await listen(flags, { source: dir, owner, dryRun: dryRun === true }, log);
  const settings = {
    monitor,
    ...hostOptions(flags),
    dryRun,
    prune: pruneOptions(flags),
    continuous: true,
    resyncInterval: resync,
  };
  await withEngine(settings, async (engine) => {
    const logSource = sourceLog(log);
    engine.subscribe(engineLog(log));
    const watcher = await watchDirectory(dir, { kinds, settleTime: settle }, (state) => {
      logSource(state);
      monitor?.onDirectory(state);
      engine.update(state);
    });
    try {
      const isOpen = await Promise.race([engine.opened().then(() => true), stopped.then(() => false)]);
      if (isOpen) log.info({ dir, owner }, `Watching ${dir}${dryRun ? ', changing nothing' : ''}`);
      await Promise.race([stopped, engine.failed]);
    } finally {
      await watcher.close();
    }
  });
  log.info('Stopped. Guests are left as they are');
  return Exit.converged;
}
