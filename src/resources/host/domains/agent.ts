/** Whether a guest has an agent that can be asked. */

import { type Element, findAll, read } from '../../../xml/tree.js';

export const AGENT_CHANNEL = 'org.qemu.guest_agent.0';

export function hasAgent(live: Element): boolean {
  return findAll(live, 'devices/channel').some(
    (channel) =>
      read(channel, 'target@name') === AGENT_CHANNEL && read(channel, 'target@state') === 'connected',
  );
}
