import type { Catalog } from './catalog.js';
import type { Clock } from './clock.js';
import type { EngineEvent, EngineOptions } from './engine.js';
import type { Host } from './host.js';
import type { Inventory } from './inventory.js';
import type { Roster } from './roster.js';

/** What the parts of one controller share. */
export interface World {
  options: EngineOptions;
  clock: Clock;
  catalog: Catalog;
  roster: Roster;
  inventory: Inventory;
  host: Host;
  emit(event: EngineEvent): void;
}
