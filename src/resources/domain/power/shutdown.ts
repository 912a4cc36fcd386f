import { setTimeout as delay } from 'node:timers/promises';
import type { DomainSpec } from '../../../api/kinds/domain/index.js';
import { toMilliseconds } from '../../../api/units.js';
import { type Obstacle, Stalled, type StepContext } from '../../../controller/contract.js';
import type { Driver, ObjectRef } from '../../../driver/driver.js';
import { ErrorCode, LibvirtError, unless } from '../../../driver/errors.js';
import { hasAgent } from '../../host/domains/agent.js';
import { readLive, runIdOf } from '../../host/domains/lookup.js';

const DEFAULT_TIMEOUT = '2m';
const POLL_INTERVAL = 200;
/** A guest that is still booting misses the request. */
const REPEAT_INTERVAL = 3000;

export type ShutdownSettings = DomainSpec['shutdown'];

export function shutdownIgnored(settings: ShutdownSettings): Obstacle {
  return {
    reason: 'ShutdownTimedOut',
    message: `the guest did not shut down within ${settings?.timeout ?? DEFAULT_TIMEOUT}. Shut it down from inside, or set shutdown.force: true to pull the plug`,
  };
}

/**
 * Ends the guest's present run, and no later one: another process may start it again at once.
 * Throws `Stalled` if the guest outlasts the timeout and may not be forced.
 */
export async function shutDown(
  { driver, signal, progress }: StepContext,
  ref: ObjectRef,
  settings: ShutdownSettings,
): Promise<void> {
  const deadline = Date.now() + toMilliseconds(settings?.timeout ?? DEFAULT_TIMEOUT);
  let live = await readLive(driver, ref);
  const runId = runIdOf(live);
  let askedAt = Number.NEGATIVE_INFINITY;
  let asked = 0;
  while (live && runIdOf(live) === runId) {
    if (asked > 0 && Date.now() >= deadline) {
      const { reason, message } = shutdownIgnored(settings);
      if (!settings?.force) throw new Stalled(reason, message);
      return pullPlug(driver, ref);
    }
    if (Date.now() - askedAt >= REPEAT_INTERVAL) {
      if (asked === 0) progress('waiting for the guest to shut down');
      // An agent can take the request and do nothing, so the power button gets every other turn.
      // So does SIGTERM, since LXC reports success even where no init reads /dev/initctl.
      const isOtherTurn = asked++ % 2 === 1;
      if (isOtherTurn && live.attributes.type === 'lxc')
        await unlessOff(driver.domains.shutdown(ref, 'signal'));
      else await askToShutDown(driver, ref, !isOtherTurn && hasAgent(live));
      askedAt = Date.now();
    } else {
      await delay(POLL_INTERVAL, undefined, { signal });
    }
    live = await readLive(driver, ref);
  }
}

export async function askToShutDown(driver: Driver, ref: ObjectRef, viaAgent: boolean): Promise<void> {
  const ask = async (): Promise<void> => {
    const { state } = await driver.domains.state(ref);
    if (state === 'crashed') return driver.domains.destroy(ref);
    if (state === 'paused') await driver.domains.resume(ref);
    if (state === 'pmsuspended') await driver.domains.wake(ref);
    if (viaAgent && (await succeeds(driver.domains.shutdown(ref, 'agent')))) return;
    // Hypervisors other than QEMU know no ACPI button.
    if (!(await succeeds(driver.domains.shutdown(ref, 'acpi'))))
      await driver.domains.shutdown(ref, 'default');
  };
  await unlessOff(ask());
}

export async function pullPlug(driver: Driver, ref: ObjectRef): Promise<void> {
  await unlessOff(driver.domains.destroy(ref));
}

function unlessOff(call: Promise<void>): Promise<void> {
  return unless(call, ErrorCode.operationInvalid, ErrorCode.noDomain);
}

async function succeeds(call: Promise<void>): Promise<boolean> {
  try {
    await call;
    return true;
  } catch (error) {
    if (error instanceof LibvirtError) return false;
    throw error;
  }
}
