import type { Manifest, ObjectId } from '../api/manifest.js';
import type { Status } from '../api/status.js';
import type { Driver } from '../driver/driver.js';
import type { Clock } from './clock.js';
import type { Change, FieldChange, Kind } from './contract.js';
import type { SourceState } from './source.js';

export interface PruneOptions {
  /** Prune even when the source holds no manifests. */
  allowEmpty?: boolean;
  /** Prune is held when it would remove more than this fraction of the owner's objects, from 0 to 1. */
  maxShare?: number;
}

export interface EngineOptions {
  driver: Driver;
  /** In dependency order. A manifest of any other kind has no status, and is there for these to read. */
  kinds: readonly Kind[];
  owner: string;
  /** Observe and plan, and run no step. */
  dryRun?: boolean;
  /** Go on until stopped, on libvirt's events and retries. Otherwise an object that fails stays failed. */
  continuous?: boolean;
  /** Milliseconds between full passes, when continuous. */
  resyncInterval?: number;
  /** Remove the owner's objects that have no manifest. */
  prune?: PruneOptions | undefined;
  clock?: Clock;
}

export interface HostChange extends Change {
  /** In a fleet, the Host that it is made on. A move has none. */
  host?: string;
}

/** All that is known of one object after its latest pass. */
export interface ObjectReport {
  key: string;
  /** For a pruned object, the stand-in made from its record. */
  manifest: Manifest;
  status: Status;
  /** Planned and not run: in a dry run, or while the object is suspended or held. */
  changes: HostChange[];
  restartRequired: FieldChange[];
  /** The object is being deleted or given up. */
  leaving: boolean;
  /** The object is suspended, so not even a real run makes its `changes`. */
  held: boolean;
}

export type EngineEvent =
  /** The report differs from the one before. */
  | { type: 'report'; report: ObjectReport }
  /** `trigger` is what set off the pass: `manifest`, `dependency`, `resync`, `retry` or `event: …`. */
  | { type: 'change'; phase: 'started' | 'done'; id: ObjectId; change: HostChange; trigger: string }
  | { type: 'change'; phase: 'failed'; id: ObjectId; change: HostChange; trigger: string; message: string }
  | { type: 'progress'; id: ObjectId; message: string }
  /** There is no report for the object any more. `removed`: its removal is complete. */
  | { type: 'forgotten'; id: ObjectId; removed: boolean }
  | { type: 'pass'; id: ObjectId; milliseconds: number; failed: boolean }
  /** About no single object, such as a lost connection or a held prune. */
  | { type: 'notice'; level: 'info' | 'warn' | 'error'; message: string };

export interface EngineHealth {
  /** Whether the source has been read whole. */
  loaded: boolean;
  connected: boolean;
  queued: number;
  /** What keeps the run as a whole from converging, such as a held prune or another process's lock. */
  obstacles: string[];
}

export interface EngineHost {
  /** That of its Host manifest. The one host of `--connect` has none. */
  name?: string;
  uri: string;
  /** Missing while the host cannot be reached. */
  driver: Driver | undefined;
  /** It is known to be off, so that nobody expects an answer. */
  fenced?: boolean;
}

/** What commands and sources drive. It does nothing before the first `update`. */
export interface Engine {
  update(state: SourceState): void;
  /** In dependency order, with the objects that are leaving last. */
  reports(): ObjectReport[];
  health(): EngineHealth;
  hosts(): EngineHost[];
  /** Gives the way to stop listening. */
  subscribe(listener: (event: EngineEvent) => void): () => void;
  /** Resolves once nothing more will happen without an edit. In a dry run, that is one pass of each object. */
  settled(): Promise<void>;
  /** Prompt, and leaves guests as they are. The driver stays open. */
  stop(): Promise<void>;
}
