import type { Kind, WorkloadPlacement } from '../../controller/contract.js';

/** The one kind whose objects are guests. */
export function workloadKindOf(kinds: readonly Kind[]): { kind: string; placement: WorkloadPlacement } {
  for (const { kind, placement } of kinds) if (placement?.type === 'workload') return { kind, placement };
  throw new Error('a fleet needs a kind that is placed as a workload');
}
