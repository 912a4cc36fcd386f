import { keyOf } from '../api/manifest.js';
import { DISK_IN_USE } from '../controller/contract.js';
import type { EngineEvent } from '../controller/engine.js';
import type { SourceState } from '../controller/source.js';
import { messageOf } from '../controller/status/outcome.js';
import { type EngineSettings, withEngine } from './engine.js';
import { type ObjectChange, type RunObstacle, type RunResult, resultOf } from './result.js';

export interface RunSettings extends EngineSettings {
  /** Ends the run early. Its reason becomes an obstacle. */
  signal?: AbortSignal;
  onEvent?(event: EngineEvent): void;
}

/** Takes the host as far towards `state` as it can go, or plans to. */
export function runOnce(
  state: SourceState,
  { signal, onEvent, ...settings }: RunSettings,
): Promise<RunResult> {
  return withEngine(settings, async (engine) => {
    const done: ObjectChange[] = [];
    engine.subscribe((event) => {
      if (event.type === 'change' && event.phase === 'done')
        done.push({ object: keyOf(event.id), ...event.change });
      onEvent?.(event);
    });
    if (!signal?.aborted) {
      engine.update(state);
      await untilAborted(engine.settled(), signal);
    }
    const cutShort = signal?.aborted ? [messageOf(signal.reason)] : [];
    const result = resultOf(
      engine.reports(),
      [...engine.health().obstacles, ...cutShort],
      settings.dryRun ? undefined : done,
    );
    return { ...result, obstacles: located(result.obstacles, state) };
  });
}

/** Only the source knows the file and line of a hazard that the host has refused. */
function located(obstacles: RunObstacle[], { hazards = [] }: SourceState): RunObstacle[] {
  const byObject = new Map(hazards.toReversed().map((hazard) => [hazard.object, hazard]));
  return obstacles.map((obstacle) => {
    const hazard = obstacle.reason === DISK_IN_USE ? byObject.get(obstacle.object) : undefined;
    return hazard
      ? { ...obstacle, message: `${obstacle.message} (${hazard.where}: ${hazard.field})` }
      : obstacle;
  });
}

/** A caller may use one signal for any number of runs, so nothing is left on it. */
function untilAborted(work: Promise<void>, signal: AbortSignal | undefined): Promise<void> {
  return new Promise((resolve, reject) => {
    const end = (): void => resolve();
    if (signal?.aborted) end();
    signal?.addEventListener('abort', end);
    work.finally(() => signal?.removeEventListener('abort', end)).then(resolve, reject);
  });
}
