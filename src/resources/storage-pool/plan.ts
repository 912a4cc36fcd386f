import { libvirtNameOf } from '../../api/manifest.js';
import type { Obstacle, Plan, PlanContext, Step } from '../../controller/contract.js';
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

export function planPool(
  manifest: PoolManifest,
  observed: ObservedPool,
  context: PlanContext,
): Plan<ProvidedPool> {
  const { pool, record, secretUuid } = observed;
  const { owner } = context;
  if (pool || (record && record.owner !== owner)) requireOwnership(record, manifest, owner, pool?.ref.uuid);
  const own = isOwnedBy(record, manifest, owner) ? record : undefined;
  const name = libvirtNameOf(manifest);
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
  const [before, after] = [flatten(current), flatten(definition.next)];
  const isHollow = pool !== undefined && lacksZpool(pool);
  const started = own?.started ?? (pool?.live && !isHollow ? 0 : undefined);
  const needsRestart = (path: string): boolean => !mount || !isWithin(path, PERMISSIONS);
  if (pool && (!own || (started !== undefined && definition.cause === 'edit')))
    refuseMove(definition, before, after);

  // libvirt takes any path for a volume group, and keeps its own.
  const groupPath = `/dev/${after.get('source/name')}`;
  const isRepathed = pool && definition.cause === 'edit' && definition.changed.includes('target/path');
  if (manifest.spec.type === 'logical' && isRepathed && (after.get('target/path') ?? groupPath) !== groupPath)
    throw refusedEdit('path', `the volumes of this volume group are in ${groupPath}`);

  const base: PoolRecord = {
    ...ownerRecord(manifest, owner, name, {}),
    uuid,
    setsAutostart: !pool || manifest.spec.autostart !== undefined || own?.setsAutostart === true,
    definition: undefined,
    started,
    permissionsRefused: mount && hasOtherPermissions(mount, desired) ? own?.permissionsRefused : undefined,
  };
  const next: PoolRecord = { ...base, definition: definition.state };
  const define = (driver: Driver): Promise<void> => definePool(driver, base, desired, definition);
  const power = powerSteps(manifest, observed, desired, next);
  const steps: Step[] = observed.standIn ? [dropStandInStep(observed.standIn)] : [];
  if (!pool) steps.push(createStep(base, desired, own ? 'drift' : 'edit', define, power));
  else if (definition.changed.length > 0 || !pool.persistent) {
    if (!own) steps.push(recordStep(base, record, true));
    const effect = pool.live && definition.changed.some(needsRestart) ? 'restart' : 'live';
    const fields = describeChanges(definition.changed, before, after, labelPoolPath, () => effect);
    steps.push({
      action: 'update',
      effect,
      cause: definition.cause,
      fields,
      run: ({ driver }) => define(driver),
    });
  } else if (!sameRecord(record, next)) steps.push(recordStep(next, record, !own));
  if (pool && mount) steps.push(...permissionSteps(pool.ref, mount, desired, definition.cause));
  if (pool) steps.push(...power);

  const live = flatten(pool?.live);
  const waiting = pool?.live ? awaitingRestart(definition, live, after).filter(needsRestart) : [];
  const { state = 'Running', type } = manifest.spec;
  const path = read(definition.next, 'target/path');
  const isMissing = isHollow && state !== 'Stopped' && !power.some(({ action }) => action === 'start');
  const blocked = isMissing ? missingZpool(definition.next, started !== undefined) : sharedGroup(observed);
  const usable = !isMissing && (state === 'Running' || (state === 'Manual' && pool?.live));
  return {
    steps,
    restartRequired: describeChanges(waiting, live, after, labelPoolPath, () => 'restart'),
    stalled: blocked ?? refusalOf(base) ?? unsupported(definition),
    ...(blocked && { recheckIn: RECHECK }),
    status: { state: pool?.live ? 'Running' : 'Stopped', path, ...pool?.sizes },
    provides: usable ? { libvirtName: name, type, path, definition: definition.next } : undefined,
  };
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
