import type { ObserveContext, Step } from '../../../controller/contract.js';
import { LibvirtError } from '../../../driver/errors.js';
import { hasAgent } from '../../host/domains/agent.js';
import type { ExtensionView } from '../extension.js';
import { askAgent } from '../guest/agent.js';
import { firstUser, isRenewedSince, type Uptake } from './edits.js';
import { afterDelivery, deliverKeys, findKeyUsers, type KeysMemo, locksOut } from './keys.js';
import { amendMemo } from './seed.js';
import type { Settings } from './settings.js';

export const KEYS_FIELD = 'cloudInit.sshAuthorizedKeys';
const RETRY_AFTER = 30_000;

export interface KeyPlan {
  steps: Step[];
  notes: string[];
  recheckIn?: number;
}

/** The step that brings edited keys into the guest, or the reason why there can be none yet. */
export async function planKeys(
  { keys, ...uptake }: Uptake & { keys?: KeysMemo | undefined },
  settings: Settings,
  { manifest, domain, ref }: ExtensionView<unknown>,
  { driver, scratch }: ObserveContext,
): Promise<KeyPlan> {
  if (keys?.due === undefined) return { steps: [], notes: [] };
  const comesAnyway = keys.withdrawn.length === 0 && (uptake.unread || isRenewedSince(keys.due, uptake));
  const still = locksOut(keys, settings.sshAuthorizedKeys ?? []) ? ', so a removed key still logs in' : '';
  const notYet = (why: string): KeyPlan => ({
    steps: [],
    notes: comesAnyway ? [] : [`the edit of ${KEYS_FIELD} has not reached the guest${still}: ${why}`],
  });
  if (!domain?.live || !hasAgent(domain.live)) {
    return notYet(
      manifest.spec.guestAgent
        ? 'its agent is not connected. Once it is, watch or the next apply delivers the keys'
        : 'that needs guestAgent: true, and qemu-guest-agent in the guest',
    );
  }
  const users = await askAgent(scratch, 'keyUsers', () =>
    findKeyUsers(driver, ref, settings, firstUser(uptake, settings)),
  );
  if (users instanceof LibvirtError) return { ...notYet(users.message), recheckIn: RETRY_AFTER };
  if (users.length === 0)
    return {
      ...notYet('its default user is not known. Name one that it has in cloudInit.user'),
      recheckIn: RETRY_AFTER,
    };
  const step: Step = {
    action: 'authorize',
    effect: 'live',
    cause: 'edit',
    fields: [
      { field: KEYS_FIELD, to: `for ${users.join(' and ')}, through the guest agent`, effect: 'live' },
    ],
    slow: true,
    removes: keys.withdrawn.length > 0,
    async run({ driver }) {
      await deliverKeys(driver, ref, users, settings.sshAuthorizedKeys ?? [], keys);
      await amendMemo(driver, ref, 'cloudInit', { keys: afterDelivery(keys) });
    },
  };
  return { steps: [step], notes: [] };
}
