/** The package's API. */
import type { Manifest } from './api/manifest.js';
import type { AnyManifest } from './api/types.js';
import type { RunResult } from './cli/result.js';
import { runOnce } from './cli/run-once.js';
import type { EngineEvent, PruneOptions } from './controller/engine.js';
import { describeProblem, type SourceProblem, type SourceState } from './controller/source.js';
import { kinds } from './resources/index.js';
import { loadPaths } from './sources/directory/index.js';

export type { Condition, Status } from './api/status.js';
export type * from './api/types.js';
export type { ObjectChange, RunObstacle, RunResult as Outcome } from './cli/result.js';
export type { Change, FieldChange } from './controller/contract.js';
export { connect } from './driver/connect.js';
export type { Driver } from './driver/driver.js';
export { ConnectError, LibvirtError, OutcomeUnknownError } from './driver/errors.js';
export type { EngineEvent, Manifest, PruneOptions, SourceProblem };

export class ManifestError extends Error {
  constructor(readonly problems: readonly SourceProblem[]) {
    super(problems.map(describeProblem).join('\n'));
  }
}

/** Manifests that have been checked, with the values of the Secrets and ConfigMaps that they read. */
export type Loaded = SourceState;

export interface RunOptions {
  /** A libvirt URI, or `memory://`. The default is the command line's. */
  connect?: string;
  /** Lets a Host's URI name a program to run. */
  allowHostCommands?: boolean;
  /** The default is `default`. */
  owner?: string;
  /** Delete the owner's objects that have no manifest. It needs `owner`. */
  prune?: PruneOptions;
  /** Ends the run early. There is no other time limit. */
  signal?: AbortSignal;
  onEvent?(event: EngineEvent): void;
}

/** Reads files and directories, or checks manifests made in code. Rejects with a `ManifestError`. */
export async function load(input: string | readonly string[] | readonly AnyManifest[]): Promise<Loaded> {
  const entries = [input].flat();
  const paths = entries.filter((entry) => typeof entry === 'string');
  const objects = entries.filter((entry) => typeof entry !== 'string');
  async function* asText(): AsyncIterable<Uint8Array> {
    yield Buffer.from(JSON.stringify({ apiVersion: 'v1', kind: 'List', items: objects }, undefined, 2));
  }
  const state = await (objects.length > 0
    ? loadPaths([...paths, '-'], { kinds, stdin: asText() })
    : loadPaths(paths, { kinds }));
  if (state.problems.length > 0) throw new ManifestError(state.problems);
  return state;
}

/** What `apply` would change. Changes nothing. */
export function plan(loaded: Loaded, options: RunOptions = {}): Promise<RunResult> {
  return run(loaded, options, true);
}

/** Converges once. The host matches if the outcome has no `obstacles`. */
export function apply(loaded: Loaded, options: RunOptions = {}): Promise<RunResult> {
  return run(loaded, options, false);
}

async function run(loaded: Loaded, { owner, ...options }: RunOptions, dryRun: boolean): Promise<RunResult> {
  if (options.prune && owner === undefined)
    throw new Error('prune needs owner, to say whose objects may be deleted');
  return runOnce(loaded, { ...options, owner: owner ?? 'default', dryRun });
}
