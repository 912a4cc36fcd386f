import type { Driver, ObjectRef } from '../../driver/driver.js';
import { LibvirtError } from '../../driver/errors.js';
import { obstacleToStart } from '../../resources/network/unmanaged.js';
import type { Finding } from './finding.js';

async function stoppedAmong(objects: Driver['networks'] | Driver['pools']): Promise<ObjectRef[]> {
  // Another check tells of a driver that does not answer.
  const all = await objects.list().catch((error: unknown) => {
    if (error instanceof LibvirtError) return [];
    throw error;
  });
  const active = await Promise.all(all.map((ref) => objects.isActive(ref)));
  return all.filter((_, index) => !active[index]).sort((left, right) => left.name.localeCompare(right.name));
}

function stopped(check: 'network' | 'pool', { name }: ObjectRef): Finding {
  const virsh = check === 'network' ? 'virsh net' : 'virsh pool';
  return {
    check,
    result: 'warn',
    message: `the ${check} "${name}" is stopped`,
    remedy: `Unless it has a manifest, apply starts it where it is needed. To have it start with the host: ${virsh}-autostart ${name}`,
  };
}

/** Debian installs the network `default` stopped, and it stays so at every boot. */
export async function checkStopped(driver: Driver): Promise<Finding[]> {
  const [networks, pools] = await Promise.all([stoppedAmong(driver.networks), stoppedAmong(driver.pools)]);
  const ofNetwork = async (ref: ObjectRef): Promise<Finding> => {
    const obstacle = await obstacleToStart(driver, ref);
    return obstacle
      ? { check: 'network', result: 'warn', message: obstacle.message }
      : stopped('network', ref);
  };
  return [...(await Promise.all(networks.map(ofNetwork))), ...pools.map((ref) => stopped('pool', ref))];
}
