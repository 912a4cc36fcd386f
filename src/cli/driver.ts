import { connect } from '../driver/connect.js';
import type { Driver } from '../driver/driver.js';

/** Connects for as long as `use` takes. */
export async function withDriver<T>(
  uri: string | undefined,
  use: (driver: Driver) => Promise<T>,
): Promise<T> {
  const driver = await connect(uri);
  try {
    return await use(driver);
  } finally {
    await driver.close();
  }
}
