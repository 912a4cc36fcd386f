import { NOT_SEEN, type Outcome, stalled, unreachable } from '../../controller/status/outcome.js';
import type { Member } from '../hosts/member.js';

/** For what is on a member that has no controller at work. */
export function outOfReach({ name, twin, fenced, connection }: Member): Outcome {
  if (twin) return stalled('DuplicateHost', `Host/${name} and Host/${twin} are the same machine`);
  if (fenced) return unreachable(`Host/${name} is fenced`);
  return connection.fault ? unreachable(`Host/${name} cannot be reached, so its state is unknown`) : NOT_SEEN;
}
