import type { Clock } from './clock.js';
import type { EngineEvent, EngineOptions } from './engine.js';
import type { Lock } from './lock/lock.js';
import type { Session } from './session.js';
import type { Catalog } from './state/catalog.js';
import type { Inventory } from './state/inventory.js';
import type { ObjectStore } from './state/store.js';

/** What all the parts of one controller work with. */
export interface Runtime {
  options: EngineOptions;
  clock: Clock;
  catalog: Catalog;
  store: ObjectStore;
  inventory: Inventory;
  session: Session;
  /** A dry run has none. */
  lock: Lock | undefined;
  emit(event: EngineEvent): void;
}
