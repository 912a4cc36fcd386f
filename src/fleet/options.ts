import type { LabelSelector } from '../api/label-selector.js';
import type { EngineOptions } from '../controller/engine.js';
import type { CallReport } from '../driver/driver.js';
import type { Migrator } from './migration/contract.js';

export interface FleetOptions extends Omit<EngineOptions, 'driver'> {
  /** The one host, while there is no Host manifest. */
  connect?: string | undefined;
  /** This process drives only the Hosts with these labels, and others drive the rest. */
  share?: LabelSelector | undefined;
  /** Lets a Host's URI name a program to run. */
  allowHostCommands?: boolean | undefined;
  /** Told of every call. The one host of `--connect` has no name. */
  onCall?: ((call: CallReport, host?: string) => void) | undefined;
  migrator?: Migrator;
}
