import type { Manifest } from '../api/manifest.js';
import type { Listing } from '../controller/state/catalog.js';
import { NOT_SEEN, type Outcome, UNREACHABLE } from '../controller/status/outcome.js';
import type { Member } from './member.js';

/** Where one object goes. */
export interface Course {
  /** Their controllers are given it. With none, it is left as it is wherever it is. */
  hosts: readonly Member[];
  /** The Host that has it or is to, for an object that is on one. */
  home?: string | undefined;
  /** It belongs on every Host that it selects, so its status is by host, and any other may prune it. */
  spread?: boolean;
  /** What the fleet has to say of it, over what any controller says. */
  outcome?: Outcome | undefined;
  details?: Record<string, unknown> | undefined;
  /** Another share writes its status. */
  silent?: boolean | undefined;
}

export interface Route extends Course, Listing {}

/** Work on a Domain that takes more than one host. */
export type Job = { key: string; domain: Manifest } & (
  | { type: 'move'; from: Member; to: Member }
  | { type: 'recover'; hosts: readonly Member[] }
  | { type: 'evict'; from: Member; keeper: string }
);

/** Those that a job reads and changes. */
export function membersOf(job: Job): readonly Member[] {
  return job.type === 'recover' ? job.hosts : job.type === 'move' ? [job.from, job.to] : [job.from];
}

export function stalled(reason: string, message: string): Outcome {
  return { state: 'stalled', reason, message };
}

export function unreachable(message: string): Outcome {
  return { state: 'unreachable', reason: UNREACHABLE, message };
}

/** For what is on a member that has no controller at work. */
export function outOfReach({ name, twin, fenced, link }: Member): Outcome {
  if (twin) return stalled('DuplicateHost', `Host/${name} and Host/${twin} are the same machine`);
  if (fenced) return unreachable(`Host/${name} is fenced`);
  return link.fault ? unreachable(`Host/${name} cannot be reached, so its state is unknown`) : NOT_SEEN;
}
