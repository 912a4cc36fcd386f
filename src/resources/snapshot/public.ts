/** What other kinds may ask of Snapshot. The rest of this folder is its own. */
export { confinementFields } from './confinement.js';
export { deletionStep } from './deletion.js';
export { thawIfLeftFrozen, thawingSteps } from './freeze.js';
export {
  chooseRecipe,
  unsupported,
  warningOf,
  whyDisksOnly,
  whyUndeletable,
  whyUnrestorable,
} from './method.js';
export { requireMergeable } from './obstacles.js';
export { leavingDomain, planDeletions } from './removal.js';
export { prefixOfTimedName, takingStep, timedName } from './take.js';
