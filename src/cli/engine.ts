import { createController } from '../controller/controller.js';
import type { Engine, EngineOptions } from '../controller/engine.js';
import { connect } from '../driver/connect.js';
import { kinds } from '../resources/index.js';

export interface EngineSettings extends Omit<EngineOptions, 'driver' | 'kinds'> {
  connect?: string | undefined;
}

/** Connects, and gives `use` an engine that is stopped and disconnected afterwards. */
export async function withEngine<T>(
  settings: EngineSettings,
  use: (engine: Engine) => Promise<T>,
): Promise<T> {
  const driver = await connect(settings.connect);
  const engine = createController({ ...settings, driver, kinds });
  try {
    return await use(engine);
  } finally {
    await engine.stop();
    await driver.close();
  }
}
