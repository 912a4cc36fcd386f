/** What cloud-init and Ignition share: one small volume that belongs to the Domain. */
import type { Effect, FieldChange, ObserveContext, Step } from '../../../controller/contract.js';
import type { Driver, ObjectRef } from '../../../driver/driver.js';
import { SECRET } from '../../../xml/claim.js';
import { serialize } from '../../../xml/serialize.js';
import { clone, erase, findAll } from '../../../xml/tree.js';
import { sourceOf } from '../../host/domains/disks.js';
import { readDomain } from '../../host/domains/lookup.js';
import { writeRecord } from '../../host/domains/record.js';
import type { Contribution, Extension, ExtensionView } from '../extension.js';
import { deletionStep, planCleanup } from './cleanup.js';
import {
  locateSeed,
  poolDependencies,
  type SeedField,
  type SeedLocation,
  type SeedMemo,
} from './location.js';
import { readSeed, writeSeed } from './volume.js';

export interface FoundSeed {
  location: SeedLocation;
  /** What it should hold. */
  bytes: Buffer;
  isRight: boolean;
  isMissing: boolean;
  /** What the guest has had until now, if that is something else. */
  outdated: Buffer | undefined;
}

export interface WantedSeed extends FoundSeed {
  /** The edits behind the difference, as far as they can be told. */
  fields: FieldChange[];
  /** More for the memo. */
  kept: object;
}

const LATEST_FIRST: readonly Effect[] = ['first-boot', 'restart'];

const seedsOf = (memo: SeedMemo | undefined): SeedLocation[] =>
  [memo?.current ?? [], memo?.former ?? []].flat();

export async function findSeed(
  field: SeedField,
  bytes: Buffer,
  { manifest, domain, memo }: ExtensionView<SeedMemo>,
  context: ObserveContext,
): Promise<FoundSeed> {
  const location = await locateSeed(manifest, field, domain, context);
  const inUse = memo?.current;
  const isPlaced = inUse?.path === location.path;
  // A dry run's pool may be one that a real run would have made or started by now.
  const isUnreadable = context.dryRun && !(await isRunning(context.driver, location.pool));
  const present = isUnreadable || !domain ? undefined : await readSeed(location, bytes, context);
  const isRight = (isUnreadable && isPlaced) || (present?.equals(bytes) ?? false);
  const moves = inUse && !isPlaced && !isRight && (await isRunning(context.driver, inUse.pool));
  const had = moves ? await readSeed(inUse, bytes, context) : present;
  return { location, bytes, isRight, isMissing: !present, outdated: had?.equals(bytes) ? undefined : had };
}

async function isRunning(driver: Driver, name: string): Promise<boolean> {
  const pool = await driver.pools.lookup(name);
  return pool !== undefined && driver.pools.isActive(pool);
}

/** An earlier step may have written the record, so it is read again. */
export async function amendMemo(
  driver: Driver,
  ref: ObjectRef,
  field: SeedField,
  more: object,
): Promise<void> {
  const domain = await readDomain(driver, ref);
  if (!domain?.record || !domain.persistent) return;
  const { record } = domain;
  const memo = { ...(record.extensions[field] as SeedMemo | undefined), ...more };
  await writeRecord(driver, ref, 'stored', {
    ...record,
    extensions: { ...record.extensions, [field]: memo },
  });
}

/** If it is cut short with the drive empty, the next pass finds the seed wrong, and then the drive. */
function writer(
  field: SeedField,
  { location: seed, bytes, fields, kept }: WantedSeed,
  { domain, memo }: ExtensionView<SeedMemo>,
): Step['run'] {
  const drive = findAll(domain?.live, 'devices/disk').find((disk) => sourceOf(disk) === seed.path);
  // The definition that names the seed comes later, and may never come.
  const isNew = !seedsOf(memo).some(({ path }) => path === seed.path);
  const former = [...(memo?.former ?? []), ...(isNew ? [seed] : [])];
  return async ({ driver }) => {
    // The edits go on record first, since only the old seed shows what they were.
    if (domain && (isNew || fields.length > 0))
      await amendMemo(driver, domain.ref, field, { former, ...kept });
    if (!domain || !drive) return writeSeed(driver, seed, bytes);
    const [empty, full] = [clone(drive), clone(drive)];
    for (const part of ['source', 'backingStore']) erase(empty, part);
    erase(full, 'source@index');
    await driver.domains.updateDevice(domain.ref, serialize(empty), { force: true });
    await writeSeed(driver, seed, bytes);
    await driver.domains.updateDevice(domain.ref, serialize(full), { force: true });
  };
}

function seedStep(field: SeedField, seed: WantedSeed, view: ExtensionView<SeedMemo>): Step {
  const { location, isMissing } = seed;
  const placing: FieldChange[] = isMissing ? [{ field, to: location.path, effect: 'live' }] : [];
  const fields = [...placing, ...seed.fields];
  if (fields.length === 0) fields.push({ field, from: SECRET, to: SECRET, effect: 'live' });
  return {
    action: 'seed',
    effect: LATEST_FIRST.find((late) => fields.some(({ effect }) => effect === late)) ?? 'live',
    cause: isMissing && view.memo?.current?.path === location.path ? 'drift' : 'edit',
    fields,
    slow: true,
    run: writer(field, seed, view),
  };
}

/** `seed` is undefined where the manifest asks for none. */
export async function planSeed(
  field: SeedField,
  seed: WantedSeed | undefined,
  view: ExtensionView<SeedMemo>,
  context: ObserveContext,
): Promise<Contribution<SeedMemo>> {
  const { domain, memo } = view;
  const current = seed?.location;
  const writes = seed && !seed.isRight ? [seedStep(field, seed, view)] : [];
  // A new domain is defined first, so that no seed is ever on the host without a record that names it.
  if (!domain) return { beforeStart: writes, memo: seed && { current, former: [], ...seed.kept } };
  const others = seedsOf(memo).filter(({ path }) => path !== current?.path);
  const { steps, former } = await planCleanup(field, others, domain, context);
  return {
    beforeDefine: [...writes, ...steps],
    memo: current || former.length > 0 ? { current, former, ...seed?.kept } : undefined,
    writesMemo: !!seed?.fields.length && memo?.current?.path === current?.path,
  };
}

/** All of such an extension but `contribute`. */
export function seedExtension(field: SeedField): Extension<SeedMemo> {
  return {
    name: field,
    dependencies: (manifest) => poolDependencies(manifest, field),
    async planRemoval(domain, memo, context) {
      const steps = await Promise.all(
        seedsOf(memo).map((seed) => deletionStep(field, seed, domain, context)),
      );
      return steps.filter((step) => step !== undefined);
    },
  };
}
