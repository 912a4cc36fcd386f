import type { StepContext } from '../../../controller/contract.js';
import type { Driver, ObjectRef } from '../../../driver/driver.js';
import { ErrorCode, hasCode } from '../../../driver/errors.js';
import { imageOf } from '../../host/domains/disks.js';
import { readDomainByName, readLive } from '../../host/domains/lookup.js';
import { correctChains } from '../disks/chains.js';
import { findOverlays } from '../disks/overlays.js';
import { writableDisks } from '../guards/stale-images.js';
import { absentDevices } from '../host-devices/hardware.js';
import { networksDown } from '../networking/stopped-networks.js';
import { shutDown } from './shutdown.js';

/** Starts the guest, unless someone else just has. */
export async function startGuest(driver: Driver, ref: ObjectRef, paused = false): Promise<void> {
  await correctChains(driver, ref);
  try {
    await (paused ? driver.domains.startPaused(ref) : driver.domains.start(ref));
  } catch (error) {
    if (!hasCode(error, ErrorCode.operationInvalid) || !(await readLive(driver, ref))) throw error;
  }
}

/**
 * Shuts a guest down by the settings in its record, and starts it. A `watch` that starts it first is
 * no harm: either way the guest boots once. Rejects with a message that is fit to show.
 */
export async function restartDomain(context: StepContext, libvirtName: string, owner: string): Promise<void> {
  const domain = await readDomainByName(context.driver, libvirtName);
  if (!domain) throw new Error(`the host has no domain "${libvirtName}"`);
  const { ref, record, live, persistent } = domain;
  if (!record) throw new Error(`"${libvirtName}" is not managed by virtloop`);
  if (record.owner !== owner) throw new Error(`"${libvirtName}" belongs to the owner "${record.owner}"`);
  if (!live) throw new Error(`"${libvirtName}" is not running`);
  if (!persistent)
    throw new Error(`"${libvirtName}" has no stored definition to start from; apply its manifest first`);
  const absent = await absentDevices(context.driver, domain.stored);
  if (absent.length > 0)
    throw new Error(`"${libvirtName}" could not start again: the host has no ${absent.join(' and no ')}`);
  const [network] = await networksDown(context.driver, domain.stored);
  if (network !== undefined)
    throw new Error(
      `"${libvirtName}" could not start again: the network "${network}" is not running; apply its manifest first`,
    );
  const stored = new Set(writableDisks(domain.stored).map(imageOf));
  const named = { desired: record.definition.claims, placements: record.placements };
  const lost = (await findOverlays(context.driver, domain, named)).moves.find(({ to }) => !stored.has(to));
  if (lost)
    throw new Error(
      `"${libvirtName}" writes to ${lost.to}, which its definition lacks; apply its manifest first`,
    );
  await shutDown(context, ref, record.spec.shutdown);
  await startGuest(context.driver, ref);
}
