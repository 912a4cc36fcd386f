import type { Inspection } from '../../../controller/contract.js';
import { changedPaths, flatten } from '../../../xml/flatten.js';
import { merge } from '../../../xml/merge.js';
import type { Element } from '../../../xml/tree.js';
import type { DefinitionState } from './definition.js';

export const GONE: Inspection = { ready: 'False', reason: 'Missing', message: 'it is no longer on the host' };

/** For an object that has a definition. Only its manifest can say whether it should be running. */
export function inspectDefinition(
  stored: Element,
  state: DefinitionState | undefined,
  running: boolean,
): Inspection {
  const applied = state ? merge({ current: stored, claimed: state.claims, desired: state.claims }) : stored;
  const drifted = applied === stored ? [] : changedPaths(flatten(stored), flatten(applied));
  if (drifted.length > 0) {
    return {
      ready: 'False',
      reason: 'Drifted',
      message: `changed since it was applied: ${drifted.join(', ')}`,
    };
  }
  return running
    ? { ready: 'True', reason: 'AsApplied', message: 'it is as it was last applied' }
    : { ready: 'Unknown', reason: 'NotRunning', message: 'only its manifest can tell whether it should run' };
}
