import type { Kind } from '../../../controller/contract.js';
import type { Driver } from '../../../driver/driver.js';
import { MissingDriverError } from '../../../driver/missing-drivers.js';

const answers = new WeakMap<Driver, Promise<unknown>>();

/** Reading a secret finds none on a daemon with no secret driver. Only this look-up fails, as a write would. */
export async function requireSecretDriver(driver: Driver): Promise<void> {
  const answer = answers.get(driver) ?? driver.secrets.lookupByUsage('tls', 'virtloop');
  answers.set(driver, answer);
  try {
    await answer;
  } catch (error) {
    answers.delete(driver);
    if (!(error instanceof MissingDriverError)) throw error;
    const problem = `virtloop keeps its records in libvirt's secrets, and ${error.problem}`;
    throw new MissingDriverError(error.code, problem, error.remedy);
  }
}

/** For a kind whose record is a secret, so that a plan fails where its first step would. */
export function recordedInSecrets(kind: Kind): Kind {
  return {
    ...kind,
    async observe(manifest, context) {
      await requireSecretDriver(context.driver);
      return kind.observe(manifest, context);
    },
  };
}
