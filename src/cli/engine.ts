import { createController } from '../controller/controller.js';
import type { Engine, EngineOptions } from '../controller/engine.js';
import { kinds } from '../resources/index.js';
import { withDriver } from './driver.js';

export interface EngineSettings extends Omit<EngineOptions, 'driver' | 'kinds'> {
  kinds?: EngineOptions['kinds'];
  connect?: string | undefined;
}

/** Connects, and gives `use` an engine that is stopped and disconnected afterwards. */
export function withEngine<T>(settings: EngineSettings, use: (engine: Engine) => Promise<T>): Promise<T> {
  return withDriver(settings.connect, (driver) => {
    const engine = createController({ kinds, ...settings, driver });
    return use(engine).finally(() => engine.stop());
  });
}
