import { afterAll, beforeAll } from 'vitest';
import { type Cable, LabMachine } from './machine.ts';

/** A full-kernel machine for the tests of this file or `describe` block. */
export function useMachine(cable?: Cable): LabMachine {
  const machine = new LabMachine(cable);
  beforeAll(async () => void (await machine.start()));
  afterAll(() => machine.stop());
  return machine;
}
