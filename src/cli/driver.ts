import { connect } from '../driver/connect.js';
import type { ConnectOptions, Driver } from '../driver/driver.js';

/** Connects for as long as `use` takes. */
export async function withDriver<T>(
  uri: string | undefined,
  use: (driver: Driver) => Promise<T>,
  options?: ConnectOptions,
): Promise<T> {
  const driver = await connect(uri, options);
  try {
    return await use(driver);
  } finally {
    await driver.close();
  }
}
