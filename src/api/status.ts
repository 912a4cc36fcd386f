export type ConditionType = 'Ready' | 'Reconciling' | 'Stalled' | 'RestartRequired';

export interface Condition {
  type: ConditionType;
  status: 'True' | 'False' | 'Unknown';
  reason: string;
  message: string;
  observedGeneration: number;
  lastTransitionTime: string;
}

/** kstatus, plus the fields of the object's kind. */
export interface Status {
  observedGeneration: number;
  conditions: Condition[];
  [detail: string]: unknown;
}

/** The condition, if it is true. */
export function trueCondition(status: Status | undefined, type: ConditionType): Condition | undefined {
  return status?.conditions.find((condition) => condition.type === type && condition.status === 'True');
}

/** What a user should know of an object, though it is no obstacle: what its guest has not taken, for one. */
export function notesOf({ notes }: Status): string[] {
  return Array.isArray(notes) ? notes.map(String) : [];
}

/** The one condition that says most about an object. */
export function standingOf(status: Status): Condition | undefined {
  return (['Stalled', 'Reconciling', 'RestartRequired', 'Ready'] as const)
    .map((type) => trueCondition(status, type))
    .find((condition) => condition);
}
