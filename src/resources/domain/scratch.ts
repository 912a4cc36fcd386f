import type { PlanContext } from '../../controller/contract.js';
import type { HostDomain } from '../host/domains/lookup.js';

/**
 * What one process keeps between the passes of a Domain. Losing it costs time, and never safety. `observe` and
 * steps write to it. A plan only reads it, and hands back what is to change as `remember`.
 */
export interface Scratch {
  /** The domain as it was read back at its creation, which spares the next look at it. */
  created?: { domain: HostDomain; at: number } | undefined;
  /** The UUID that it turned out to have. */
  uuid?: string;
  /** When each change that is up to the guest was last asked of it, and how often it has been. */
  requests?: Record<string, { at: number; count: number }>;
  /** The `state` that the guest was last seen to be in as asked, which tells drift from an edit. */
  reached?: string;
  /** libvirt rejected the latest definition that it was sent. */
  rejected?: boolean;
  /** The latest start, and how many runs before it ended soon after theirs. */
  started?: { at: number; endedAt?: number; shortRuns: number } | undefined;
  /** The shutdown that ran out of time, and when the guest was last asked. */
  ignoredShutdown?: { attempt: string; at: number } | undefined;
}

export function scratchOf(context: PlanContext): Scratch {
  return context.scratch as Scratch;
}
