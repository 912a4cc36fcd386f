import { libvirtNameOf } from '../../api/manifest.js';
import type { FieldChange, Obstacle, Plan, PlanContext, Step } from '../../controller/contract.js';
import type { Driver } from '../../driver/driver.js';
import { type FlatDocument, flatten, isWithin } from '../../xml/flatten.js';
import { type Element, read } from '../../xml/tree.js';
import { awaitingRestart, type DefinitionPlan, planDefinition } from '../shared/definition/definition.js';
import { describeChanges } from '../shared/definition/describe.js';
import { droppedParts } from '../shared/definition/dropped.js';
import type { ProvidedPool } from '../shared/provided.js';
import { defaultUuid, isOwnedBy, refusedEdit, requireOwnership } from '../shared/records/ownership.js';
import { ownerRecord, sameRecord } from '../shared/records/record.js';
import { recordStep } from '../shared/records/record-steps.js';
import { lacksZpool, missingZpool, type ObservedPool, type PoolRecord } from './observe.js';
import {
  dropStandInStep,
  hasOtherPermissions,
  isMounted,
  PERMISSIONS,
  permissionSteps,
  refusalOf,
  withWantedPermissions,
} from './permissions.js';
import { labelPoolPath, type PoolManifest, poolDefaults, renderPool } from './render.js';
import { startStep } from './start.js';
import { autostartStep, createStep, definePool, stopStep } from './steps.js';

/** For what no event tells of. */
const RECHECK = 30_000;

/** What says where the volumes are. */
const LOCATION = [
  '@type',
  'uuid',
  'target/path',
  'source/device',
  'source/dir',
  'source/name',
  'source/adapter',
];

/** A pool on the host, beside what its manifest asks for. */
interface Comparison {
  /** Its record, if that is this manifest's. */
  own: PoolRecord | undefined;
  uuid: string;
  desired: Element;
  /** The live document of a pool that is mounted, whose permissions can be changed while it runs. */
  mount: Element | undefined;
  definition: DefinitionPlan;
  before: FlatDocument;
  after: FlatDocument;
}

export function planPool(
  manifest: PoolManifest,
  observed: ObservedPool,
  { owner }: PlanContext,
): Plan<ProvidedPool> {
  const { pool, standIn } = observed;
  const comparison = compare(manifest, observed, owner);
  const { desired, mount, definition } = comparison;
  const base = baseRecord(manifest, observed, comparison, owner);
  if (pool) refuseEdits(manifest, comparison, base.started !== undefined);

  const power = powerSteps(manifest, observed, desired, base);
  const steps: Step[] = standIn ? [dropStandInStep(standIn)] : [];
  if (pool) {
    steps.push(...updateSteps(observed, comparison, base));
    if (mount) steps.push(...permissionSteps(pool.ref, mount, desired, definition.cause));
    steps.push(...power);
  } else {
    const define = (driver: Driver): Promise<void> => definePool(driver, base, desired, definition);
    steps.push(createStep(base, desired, comparison.own ? 'drift' : 'edit', define, power));
  }

  const { state = 'Running', type } = manifest.spec;
  const path = read(definition.next, 'target/path');
  const isMissing =
    pool && lacksZpool(pool) && state !== 'Stopped' && !power.some(({ action }) => action === 'start');
  const blocked = isMissing
    ? missingZpool(definition.next, base.started !== undefined)
    : sharedGroup(observed);
  const usable = !isMissing && (state === 'Running' || (state === 'Manual' && pool?.live));
  const libvirtName = libvirtNameOf(manifest);
  return {
    steps,
    restartRequired: restartRequired(pool?.live, comparison),
    stalled: blocked ?? refusalOf(base) ?? unsupported(definition),
    ...(blocked && { recheckIn: RECHECK }),
    status: { state: pool?.live ? 'Running' : 'Stopped', path, ...pool?.sizes },
    provides: usable ? { libvirtName, type, path, definition: definition.next } : undefined,
  };
}

function compare(
  manifest: PoolManifest,
  { pool, record, secretUuid }: ObservedPool,
  owner: string,
): Comparison {
  if (pool || (record && record.owner !== owner)) requireOwnership(record, manifest, owner, pool?.ref.uuid);
  const own = isOwnedBy(record, manifest, owner) ? record : undefined;
  const desired = renderPool(manifest, secretUuid);
  const uuid = pool?.ref.uuid ?? read(desired, 'uuid') ?? own?.uuid ?? defaultUuid(manifest, owner);
  const mount = isMounted(manifest.spec.type) ? pool?.live : undefined;
  const current = pool && mount ? withWantedPermissions(pool.stored, desired) : pool?.stored;
  const definition = planDefinition({
    current,
    state: pool && own?.definition,
    desired,
    adopt: manifest.spec.adopt,
    defaults: poolDefaults(manifest, uuid),
    running: pool?.live && { revision: own?.started ?? 0, live: pool.live },
  });
  return { own, uuid, desired, mount, definition, before: flatten(current), after: flatten(definition.next) };
}

/** The record as it should be, but for its `definition`. */
function baseRecord(
  manifest: PoolManifest,
  { pool }: ObservedPool,
  { own, uuid, mount, desired }: Comparison,
  owner: string,
): PoolRecord {
  return {
    ...ownerRecord(manifest, owner, libvirtNameOf(manifest), {}),
    uuid,
    setsAutostart: !pool || manifest.spec.autostart !== undefined || own?.setsAutostart === true,
    definition: undefined,
    started: own?.started ?? (pool?.live && !lacksZpool(pool) ? 0 : undefined),
    permissionsRefused: mount && hasOtherPermissions(mount, desired) ? own?.permissionsRefused : undefined,
  };
}

/** For a pool that exists. One of the owner's that has never run has no volumes to leave behind. */
function refuseEdits(
  { spec }: PoolManifest,
  { own, definition, before, after }: Comparison,
  hasRun: boolean,
): void {
  const isEdit = definition.cause === 'edit';
  if (!own || (hasRun && isEdit)) refuseMove(definition, before, after);
  // libvirt takes any path for a volume group, and keeps its own.
  const groupPath = `/dev/${after.get('source/name')}`;
  const isRepathed = isEdit && definition.changed.includes('target/path');
  if (spec.type === 'logical' && isRepathed && (after.get('target/path') ?? groupPath) !== groupPath)
    throw refusedEdit('path', `the volumes of this volume group are in ${groupPath}`);
}

/** Bring the definition and the record of a pool that exists up to date. */
function updateSteps({ pool, record }: ObservedPool, comparison: Comparison, base: PoolRecord): Step[] {
  const { own, desired, definition, before, after } = comparison;
  if (definition.changed.length === 0 && pool?.persistent) {
    const next: PoolRecord = { ...base, definition: definition.state };
    return sameRecord(record, next) ? [] : [recordStep(next, record, !own)];
  }
  const effect = pool?.live && definition.changed.some(needsRestart(comparison)) ? 'restart' : 'live';
  const update: Step = {
    action: 'update',
    effect,
    cause: definition.cause,
    fields: describeChanges(definition.changed, before, after, labelPoolPath, () => effect),
    run: ({ driver }) => definePool(driver, base, desired, definition),
  };
  return own ? [update] : [recordStep(base, record, true), update];
}

function needsRestart({ mount }: Comparison): (path: string) => boolean {
  return (path) => !mount || !isWithin(path, PERMISSIONS);
}

function restartRequired(document: Element | undefined, comparison: Comparison): FieldChange[] {
  const { definition, after } = comparison;
  const live = flatten(document);
  const waiting = document ? awaitingRestart(definition, live, after).filter(needsRestart(comparison)) : [];
  return describeChanges(waiting, live, after, labelPoolPath, () => 'restart');
}

function unsupported({ changed, state }: DefinitionPlan): Obstacle | undefined {
  return changed.length === 0 ? droppedParts(state) : undefined;
}

function sharedGroup({ bystanders }: ObservedPool): Obstacle | undefined {
  if (bystanders === undefined) return undefined;
  const message = `state: Stopped would deactivate the whole volume group, which also holds ${bystanders}. Set state: Manual, and stop it with virsh if that is what you want`;
  return { reason: 'InUse', message };
}

function refuseMove({ changed }: DefinitionPlan, before: FlatDocument, after: FlatDocument): void {
  const moved = changed.filter((path) => LOCATION.some((place) => isWithin(path, place)));
  const fields = describeChanges(moved, before, after, labelPoolPath, () => 'destructive');
  if (fields.length === 0) return;
  throw refusedEdit(
    fields.map(({ field }) => field).join(', '),
    `the pool has ${fields.map(({ from }) => from ?? 'none').join(', ')}, and its volumes would be left behind. Make a second pool`,
  );
}

function powerSteps(
  manifest: PoolManifest,
  { pool, bystanders }: ObservedPool,
  desired: Element,
  record: PoolRecord,
): Step[] {
  const { state = 'Running', autostart = state === 'Running' } = manifest.spec;
  const steps: Step[] = [];
  const hasRun = record.started !== undefined;
  const isToBeMade = pool && lacksZpool(pool) && manifest.spec.formatDevices && !hasRun;
  if (state === 'Running' && (!pool?.live || isToBeMade)) steps.push(startStep(manifest, desired, hasRun));
  if (state === 'Stopped' && pool?.live && !bystanders) steps.push(stopStep(pool.ref));
  if (record.setsAutostart && autostart !== (pool?.autostart ?? false))
    steps.push(autostartStep(libvirtNameOf(manifest), pool?.autostart, autostart));
  return steps;
}
