import { expect } from 'vitest';

/** What must hold of every status, whatever led to it. */
export function expectSoundStatus(status: any) {
  const shown = JSON.stringify(status);
  const types = status.conditions.map((condition: any) => condition.type);
  const is = (type: string) => status.conditions.some((c: any) => c.type === type && c.status === 'True');
  expect(types, shown).toContain('Ready');
  expect(new Set(types).size, shown).toBe(types.length);
  expect(['Ready', 'Reconciling', 'Stalled'].filter(is).length, shown).toBeLessThanOrEqual(1);
  expect(status.observedGeneration, shown).toBeGreaterThanOrEqual(1);
  for (const condition of status.conditions) {
    expect(condition, shown).toEqual({
      type: expect.stringMatching(/^(Ready|Reconciling|Stalled|RestartRequired)$/),
      status: condition.type === 'Ready' ? expect.stringMatching(/^(True|False|Unknown)$/) : 'True',
      reason: expect.stringMatching(/^[A-Z][A-Za-z]*$/),
      message: expect.stringMatching(/\S/),
      observedGeneration: status.observedGeneration,
      lastTransitionTime: expect.stringMatching(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$/),
    });
  }
}
