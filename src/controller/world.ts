import type { Clock } from './clock.js';
import type { EngineEvent, EngineOptions } from './engine.js';
import type { Host } from './host.js';
import type { Lock } from './lock/lock.js';
import type { Catalog } from './state/catalog.js';
import type { Inventory } from './state/inventory.js';
import type { Roster } from './state/roster.js';

/** What the parts of one controller share. */
export interface World {
  options: EngineOptions;
  clock: Clock;
  catalog: Catalog;
  roster: Roster;
  inventory: Inventory;
  host: Host;
  /** A dry run has none. */
  lock: Lock | undefined;
  emit(event: EngineEvent): void;
}
