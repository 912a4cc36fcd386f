import type { GuestCalls } from '../driver.js';
import { ErrorCode, LibvirtError } from '../errors.js';

async function unanswered(): Promise<never> {
  throw new LibvirtError(
    ErrorCode.agentUnresponsive,
    'Guest agent is not responding: the guest is simulated',
  );
}

/** A simulated guest runs no software, so its agent never answers and its balloon reports nothing. */
export const guestCalls: GuestCalls = {
  listGuestVcpus: unanswered,
  setGuestVcpusOnline: unanswered,
  lookupGuestOs: unanswered,
  listAuthorizedKeys: unanswered,
  editAuthorizedKeys: unanswered,
  freezeFilesystems: unanswered,
  thawFilesystems: unanswered,
  lookupGuestMemory: async () => undefined,
  setMemoryStatsPeriod: async () => {},
};
