/** What `observe` hands to `plan`. */

import type { Obstacle } from '../../controller/contract.js';
import type { DomainState, ObjectRef } from '../../driver/driver.js';
import type { DomainDocument, HostDomain } from '../host/domains/lookup.js';
import type { Contribution } from './extension.js';
import type { Rendering } from './parts/part.js';

export interface Power {
  power: DomainState;
  /** The guest in the managed save image, if there is one. */
  saved: DomainDocument | undefined;
  /** Undefined where the manifest has no say in it. */
  autostart: boolean | undefined;
  hasBalloonDriver: boolean;
}

export interface ObservedDomain extends Power {
  /** Right also for a domain that is yet to be created. */
  ref: ObjectRef;
  domain: HostDomain | undefined;
  rendering: Rendering;
  /** By the name of the extension. */
  contributions: Map<string, Contribution<unknown>>;
  doubt: Obstacle | undefined;
}
