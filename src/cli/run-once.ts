import { once } from 'node:events';
import { keyOf } from '../api/manifest.js';
import type { EngineEvent } from '../controller/engine.js';
import type { SourceState } from '../controller/source.js';
import { type EngineSettings, withEngine } from './engine.js';
import { type ObjectChange, type Outcome, outcomeOf } from './outcome.js';

export interface RunSettings extends EngineSettings {
  /** Ends the run early. Its reason becomes an obstacle. */
  signal?: AbortSignal;
  onEvent?(event: EngineEvent): void;
}

/** Takes the host as far towards `state` as it can go, or plans to. */
export function runOnce(state: SourceState, { signal, onEvent, ...settings }: RunSettings): Promise<Outcome> {
  return withEngine(settings, async (engine) => {
    const done: ObjectChange[] = [];
    engine.subscribe((event) => {
      if (event.type === 'change' && event.phase === 'done')
        done.push({ object: keyOf(event.id), ...event.change });
      onEvent?.(event);
    });
    if (!signal?.aborted) {
      engine.update(state);
      await Promise.race([engine.settled(), ...(signal ? [once(signal, 'abort')] : [])]);
    }
    const cutShort = signal?.aborted ? [(signal.reason as Error).message] : [];
    return outcomeOf(
      engine.reports(),
      [...engine.health().obstacles, ...cutShort],
      settings.dryRun ? undefined : done,
    );
  });
}
