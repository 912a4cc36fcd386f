import type { LabelSelector } from '../api/label-selector.js';
import type { Migrator } from '../controller/contract.js';
import type { EngineOptions } from '../controller/engine.js';
import type { CallReport } from '../driver/driver.js';

export interface FleetOptions extends Omit<EngineOptions, 'driver'> {
  /** The one host, while there is no Host manifest. */
  connect?: string | undefined;
  /** This process drives only the Hosts with these labels, and others drive the rest. */
  shard?: LabelSelector | undefined;
  /** Lets a Host's URI name a program to run. */
  allowHostCommands?: boolean | undefined;
  /** Told of every call. The one host of `--connect` has no name. */
  onCall?: ((call: CallReport, host?: string) => void) | undefined;
  /** In place of the workload kind's own, for tests. */
  migrator?: Migrator;
}
