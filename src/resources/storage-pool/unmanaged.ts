/** Pools that have no manifest. virtloop starts one that is needed, and never owns, builds or redefines it. */
import type { StoragePoolSpec } from '../../api/kinds/storage-pool.js';
import { idOf, keyOf, libvirtNameOf, type ManagedSpec, type Manifest } from '../../api/manifest.js';
import { type Kind, type ObserveContext, Stalled, type Step } from '../../controller/contract.js';
import type { Driver, ObjectRef } from '../../driver/driver.js';
import { LibvirtError } from '../../driver/errors.js';
import { PoolStopped } from '../shared/pool-stopped.js';
import { readRecord } from '../shared/records/secret-records.js';
import { asIfRunning } from './as-if-running.js';
import type { PoolRecord } from './observe.js';

export interface AfterPools<Observed> {
  /** The pools to start first. */
  stopped: ObjectRef[];
  /** Missing until they run, except in a dry run. */
  rest?: { observed: Observed };
}

/** Names the pools that an object will need, and that its observation does not read. */
type Needs<Spec extends ManagedSpec, Observed> = (
  manifest: Manifest<Spec>,
  observed: Observed,
  context: ObserveContext,
) => string[];

/** The kind, with the start of a stopped pool as the first step of each plan that runs into one. */
export function startingPools<Spec extends ManagedSpec, Observed, Provided>(
  kind: Kind<Spec, Observed, Provided>,
  needs?: Needs<Spec, Observed>,
): Kind<Spec, AfterPools<Observed>, Provided> {
  async function observe(
    manifest: Manifest<Spec>,
    context: ObserveContext,
    stopped: ObjectRef[] = [],
  ): Promise<AfterPools<Observed>> {
    const isKnown = (name: string): boolean => stopped.some((pool) => pool.name === name);
    let observed: Observed;
    try {
      observed = await kind.observe(manifest, context);
    } catch (error) {
      if (!(error instanceof PoolStopped)) throw error;
      if (isKnown(error.pool)) return { stopped };
      const pool = await poolToStart(error.pool, context);
      if (!pool) throw error;
      if (!context.dryRun) return { stopped: [pool] };
      return observe(manifest, await asIfRunning(pool, context), [...stopped, pool]);
    }
    const others = new Set(needs?.(manifest, observed, context).filter((name) => !isKnown(name)));
    const more = await Promise.all([...others].map((name) => poolToStart(name, context)));
    return { stopped: [...stopped, ...more.filter((pool) => pool !== undefined)], rest: { observed } };
  }

  return {
    ...kind,
    observe: (manifest, context) => observe(manifest, context),
    plan(manifest, { stopped, rest }, context) {
      const plan = rest ? kind.plan(manifest, rest.observed, context) : { steps: [] };
      return stopped.length === 0 ? plan : { ...plan, steps: [...stopped.map(startStep), ...plan.steps] };
    },
  };
}

/** Undefined if it runs, is gone, or is about to be started by its own manifest. */
async function poolToStart(name: string, context: ObserveContext): Promise<ObjectRef | undefined> {
  const { driver, owner } = context;
  const ref = await driver.pools.lookup(name);
  if (!ref || (await driver.pools.isActive(ref))) return undefined;
  const stopped = (why: string): Stalled =>
    new Stalled('PoolStopped', `the pool "${name}" is stopped, and ${why}`);
  const manifest = context.manifestsOf('StoragePool').find((other) => libvirtNameOf(other) === name);
  if (manifest) {
    const { state = 'Running', suspend } = manifest.spec as StoragePoolSpec;
    if (state === 'Running' && !suspend) return undefined;
    throw stopped(
      `${keyOf(idOf(manifest))} ${suspend ? 'is suspended. Take that out' : `has state: ${state}. Set that to Running`}`,
    );
  }
  const record = await readRecord<PoolRecord>(driver, 'StoragePool', name);
  if (record?.uuid === ref.uuid && record.owner !== owner)
    throw stopped(
      `belongs to the owner "${record.owner}". Apply its manifest with state: Running, or run: virsh pool-start ${name}`,
    );
  return ref;
}

function startStep(ref: ObjectRef): Step {
  return {
    action: 'start',
    effect: 'live',
    cause: 'edit',
    fields: [{ field: `pool "${ref.name}"`, from: 'Stopped', to: 'Running', effect: 'live' }],
    slow: true,
    run: ({ driver }) => startOnce(driver, ref),
  };
}

const starts = new WeakMap<object, Map<string, Promise<void>>>();

/** Every volume of the pool plans its start, and libvirt refuses a second while the first is under way. */
function startOnce({ pools }: Driver, ref: ObjectRef): Promise<void> {
  const running = starts.get(pools) ?? new Map<string, Promise<void>>();
  starts.set(pools, running);
  const start = async (): Promise<void> => {
    try {
      if (!(await pools.isActive(ref))) await pools.start(ref);
    } catch (error) {
      if (!(error instanceof LibvirtError)) throw error;
      const remedy =
        'Mend its storage, or give it a StoragePool with adopt: true, which makes a missing directory';
      throw new LibvirtError(
        error.code,
        `the pool "${ref.name}" does not start: ${error.message}. ${remedy}`,
      );
    } finally {
      running.delete(ref.uuid);
    }
  };
  const result = running.get(ref.uuid) ?? start();
  running.set(ref.uuid, result);
  return result;
}
