import type { Step } from '../../../controller/contract.js';
import { thawIfLeftFrozen, thawingSteps } from '../../snapshot/public.js';
import type { Extension } from '../extension.js';

/** Thaws a guest that a snapshot left frozen. */
export const thawing: Extension = {
  name: 'thawing',
  async contribute({ domain, manifest, ref }, { driver }) {
    const steps = domain ? await thawingSteps(driver, domain) : [];
    // An agent that does not answer must not keep its guest from being stopped.
    const attempt = (step: Step): Step => ({ ...step, run: ({ driver }) => thawIfLeftFrozen(driver, ref) });
    return { beforeDefine: manifest.spec.state === 'Stopped' ? steps.map(attempt) : steps };
  },
};
