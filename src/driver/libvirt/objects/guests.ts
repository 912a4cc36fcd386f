import type { GuestCalls } from '../../driver.js';
import type { Client } from '../client.js';
import { domainCalls } from '../procedures/domain.js';
import { guestProcedures as calls } from '../procedures/guest.js';
import type { TypedParameter } from '../procedures/types.js';
import { AFFECT } from './live-changes.js';

const KEY_EDIT = { add: 1, remove: 2 } as const;
const INFO_OS = 2;
const ONLINE = 1;
const EVERY_MOUNT: string[] = [];
const MemoryStatistics = { most: 32, available: 5 } as const;
const MOST_VCPUS = 4096;

export function guestCalls(client: Client): GuestCalls {
  return {
    async listGuestVcpus(ref) {
      const answer = await client.call(calls.vcpus, ref, 0);
      const online = members(textOf(answer, 'online'));
      return { online, offline: members(textOf(answer, 'vcpus')).filter((id) => !online.includes(id)) };
    },
    setGuestVcpusOnline: (ref, vcpus) => client.call(calls.setVcpus, ref, vcpus.join(), ONLINE, 0),
    lookupGuestOs: async (ref) => textOf(await client.call(calls.info, ref, INFO_OS, 0), 'os.id'),
    listAuthorizedKeys: (ref, user) => client.call(calls.authorizedKeys, ref, user, 0),
    editAuthorizedKeys: (ref, user, edit, lines) =>
      client.call(calls.setAuthorizedKeys, ref, user, lines, KEY_EDIT[edit]),
    freezeFilesystems: (ref) => client.call(calls.freeze, ref, EVERY_MOUNT, 0),
    thawFilesystems: (ref) => client.call(calls.thaw, ref, EVERY_MOUNT, 0),
    async lookupGuestMemory(ref) {
      const statistics = await client.call(domainCalls.memoryStatistics, ref, MemoryStatistics.most, 0);
      return statistics.find(({ tag }) => tag === MemoryStatistics.available)?.value;
    },
    setMemoryStatsPeriod: (ref, seconds) =>
      client.call(calls.setMemoryStatsPeriod, ref, seconds, AFFECT.live),
  };
}

function textOf(answer: TypedParameter[], wanted: string): string | undefined {
  return answer.find(({ name }) => name === wanted)?.value.toString();
}

/** Of a set such as `0-2,5`. */
function members(set = ''): number[] {
  return [...set.matchAll(/(\d+)(?:-(\d+))?/g)].flatMap(([, first, last = first]) =>
    Array.from(
      { length: Math.min(Number(last), MOST_VCPUS) - Number(first) + 1 },
      (_, at) => Number(first) + at,
    ),
  );
}
