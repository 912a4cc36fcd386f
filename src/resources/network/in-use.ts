import type { Plan, PlanContext } from '../../controller/contract.js';

/** No event of an object's own tells that its last user has left. */
export const IN_USE_RECHECK_MS = 10_000;
const MOST_NAMED = 5;

/** A libvirt object, anyone's, that needs another. */
export interface User {
  kind: string;
  name: string;
}

export function nameUsers(users: readonly User[]): string {
  const names = users.slice(0, MOST_NAMED).map(({ kind, name }) => `${kind}/${name}`);
  return names.join(', ') + (users.length > MOST_NAMED ? ` and ${users.length - MOST_NAMED} more` : '');
}

/** The plan for an object that cannot be deleted yet. Undefined if it can. */
export function heldByUsers(users: readonly User[], { isLeaving, dryRun }: PlanContext): Plan | undefined {
  const staying = users.filter(({ kind, name }) => !isLeaving(kind, name));
  if (staying.length > 0) {
    const message = `it stays while it is used by ${nameUsers(staying)}; deletionPolicy: Retain would only give it up`;
    return { steps: [], stalled: { reason: 'InUse', message }, recheckIn: IN_USE_RECHECK_MS };
  }
  if (users.length === 0 || dryRun) return undefined;
  const message = `waiting for ${nameUsers(users)} to be deleted`;
  return { steps: [], waiting: { reason: 'InUse', message }, recheckIn: 1000 };
}
