import { createController } from '../controller/controller.js';
import type { Engine, EngineOptions } from '../controller/engine.js';
import { kinds } from '../resources/index.js';
import type { Monitor } from '../server/monitor.js';
import { withDriver } from './driver.js';

export interface EngineSettings extends Omit<EngineOptions, 'driver' | 'kinds'> {
  kinds?: EngineOptions['kinds'];
  connect?: string | undefined;
  monitor?: Monitor | undefined;
}

/** Connects, and gives `use` an engine that is stopped and disconnected afterwards. */
export function withEngine<T>(settings: EngineSettings, use: (engine: Engine) => Promise<T>): Promise<T> {
  const { monitor } = settings;
  return withDriver(
    settings.connect,
    (driver) => {
      const engine = createController({ kinds, ...settings, driver });
      const detach = monitor?.attach(engine);
      return use(engine)
        .finally(() => engine.stop())
        .finally(detach);
    },
    { onCall: monitor?.onCall.bind(monitor) },
  );
}
