// What the server sends to the page. No manifest's spec is among it, so no secret can be.
import type { Condition } from '../api/status.js';
import type { FieldChange } from '../controller/contract.js';
import type { HostChange } from '../controller/engine.js';

export interface ObjectView {
  key: string;
  kind: string;
  /** The one that says most, then the others that are true. */
  conditions: Condition[];
  state: string;
  host: string;
  addresses: string[];
  changes: HostChange[];
  restartRequired: FieldChange[];
  /** The object is suspended, so its `changes` are not made. */
  held: boolean;
  leaving: boolean;
}

export interface HostView {
  name: string;
  uri: string;
  state: 'Connected' | 'Unreachable' | 'Fenced';
}

export interface Action {
  serial: number;
  time: number;
  level: 'info' | 'warn' | 'error';
  /** Missing on a notice about the whole run. */
  object?: string;
  change?: HostChange;
  trigger?: string;
  message?: string;
}

export interface Overview {
  /** The directory or the cluster. */
  source: string;
  owner: string;
  dryRun: boolean;
  standby: boolean;
  ready: boolean;
  /** What is wrong with the source, or in the way of the whole run. */
  problems: string[];
  hosts: HostView[];
}

/** A page's first update is whole. Each later one has what differs from the one before. */
export interface Update {
  whole: boolean;
  overview: Overview;
  objects: ObjectView[];
  removed: string[];
  /** Oldest first. */
  actions: Action[];
}

export const KEPT_ACTIONS = 200;
