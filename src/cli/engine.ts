import type { EngineOptions } from '../controller/engine.js';
import { AutoEngine, type AutoEngineOptions } from '../fleet/index.js';
import { kinds } from '../resources/index.js';
import type { Monitor } from '../server/monitor.js';

export interface EngineSettings extends Omit<AutoEngineOptions, 'kinds' | 'onCall'> {
  kinds?: EngineOptions['kinds'];
  monitor?: Monitor | undefined;
}

/** Gives `use` an engine that connects once it has the manifests, and is stopped and disconnected afterwards. */
export function withEngine<T>(settings: EngineSettings, use: (engine: AutoEngine) => Promise<T>): Promise<T> {
  const { monitor } = settings;
  const engine = new AutoEngine({ kinds, ...settings, onCall: monitor?.onCall.bind(monitor) });
  const detach = monitor?.attach(engine);
  return use(engine)
    .finally(() => engine.stop())
    .finally(detach);
}
