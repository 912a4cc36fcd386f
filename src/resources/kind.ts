import type { ManagedSpec } from '../api/manifest.js';
import type { Kind } from '../controller/contract.js';
import type { Importer } from './import/contract.js';

/** All that a kind's folder says of it: what the controller needs, and what other commands do. */
export interface ResourceKind<Spec extends ManagedSpec = ManagedSpec, Observed = unknown, Provided = unknown>
  extends Kind<Spec, Observed, Provided> {
  /** Missing where `import` does not know the kind. */
  importer?: Importer<Spec>;
}
