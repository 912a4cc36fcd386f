/** What cloud-init and Ignition share: one small volume that belongs to the Domain. */
import type { FieldChange, ObserveContext, Step } from '../../../controller/contract.js';
import type { Driver } from '../../../driver/driver.js';
import { SECRET } from '../../../xml/claim.js';
import { serialize } from '../../../xml/serialize.js';
import { clone, erase, findAll } from '../../../xml/tree.js';
import type { Contribution, Extension, ExtensionView } from '../extension.js';
import { sourceOf } from '../parts/disk-source.js';
import { type DomainManifest, writeRecord } from '../record.js';
import { deletionStep, planCleanup } from './cleanup.js';
import type { SeedContent } from './content.js';
import {
  locateSeed,
  poolDependencies,
  type SeedField,
  type SeedLocation,
  type SeedMemo,
} from './location.js';
import { readSeed, writeSeed } from './volume.js';

/** Undefined where the manifest asks for no such seed. */
type ContentOf = (manifest: DomainManifest, uuid: string) => SeedContent | undefined;

const seedsOf = (memo: SeedMemo | undefined): SeedLocation[] =>
  [memo?.current ?? [], memo?.former ?? []].flat();

function describe(
  field: SeedField,
  { path }: SeedLocation,
  content: SeedContent,
  present: Buffer | undefined,
): FieldChange[] {
  if (!present) return [{ field, to: path, effect: 'live' }];
  const fields = content.changedFields(present);
  return (fields.length > 0 ? fields : [field]).map((name) => ({
    field: name,
    from: SECRET,
    to: SECRET,
    effect: 'live',
  }));
}

/** If it is cut short with the drive empty, the next pass finds the seed wrong, and then the drive. */
function writer(
  field: SeedField,
  seed: SeedLocation,
  bytes: Buffer,
  { domain, memo }: ExtensionView<SeedMemo>,
): Step['run'] {
  const drive = findAll(domain?.live, 'devices/disk').find((disk) => sourceOf(disk) === seed.path);
  return async ({ driver }) => {
    if (domain?.record && domain.persistent && !seedsOf(memo).some(({ path }) => path === seed.path)) {
      // The definition that names the seed comes later, and may never come.
      const extensions = {
        ...domain.record.extensions,
        [field]: { ...memo, former: [...(memo?.former ?? []), seed] },
      };
      await writeRecord(driver, domain.ref, 'stored', { ...domain.record, extensions });
    }
    if (!domain || !drive) return writeSeed(driver, seed, bytes);
    const [empty, full] = [clone(drive), clone(drive)];
    for (const part of ['source', 'backingStore']) erase(empty, part);
    erase(full, 'source@index');
    await driver.domains.updateDevice(domain.ref, serialize(empty), { force: true });
    await writeSeed(driver, seed, bytes);
    await driver.domains.updateDevice(domain.ref, serialize(full), { force: true });
  };
}

async function seedStep(
  field: SeedField,
  seed: SeedLocation,
  content: SeedContent,
  view: ExtensionView<SeedMemo>,
  context: ObserveContext,
): Promise<Step[]> {
  const isPlaced = view.memo?.current?.path === seed.path;
  // A dry run's pool may be one that a real run would have made or started by now.
  const isUnreadable = context.dryRun && !(await isRunning(context.driver, seed.pool));
  if (isUnreadable && isPlaced) return [];
  const present = isUnreadable || !view.domain ? undefined : await readSeed(seed, content.bytes, context);
  if (present?.equals(content.bytes)) return [];
  const cause = isPlaced && !present ? 'drift' : 'edit';
  const run = writer(field, seed, content.bytes, view);
  return [
    {
      action: 'seed',
      effect: 'live',
      cause,
      fields: describe(field, seed, content, present),
      slow: true,
      run,
    },
  ];
}

async function isRunning(driver: Driver, name: string): Promise<boolean> {
  const pool = await driver.pools.lookup(name);
  return pool !== undefined && driver.pools.isActive(pool);
}

async function contribute(
  field: SeedField,
  content: SeedContent | undefined,
  view: ExtensionView<SeedMemo>,
  context: ObserveContext,
): Promise<Contribution<SeedMemo>> {
  const { manifest, domain, memo } = view;
  const current = content && (await locateSeed(manifest, field, domain, context));
  const writes = content && current ? await seedStep(field, current, content, view, context) : [];
  // A new domain is defined first, so that no seed is ever on the host without a record that names it.
  if (!domain) return { beforeStart: writes, memo: current && { current, former: [] } };
  const others = seedsOf(memo).filter(({ path }) => path !== current?.path);
  const { steps, former } = await planCleanup(field, others, domain, context);
  return {
    beforeDefine: [...writes, ...steps],
    memo: current || former.length > 0 ? { current, former } : undefined,
  };
}

export function seedExtension(field: SeedField, contentOf: ContentOf): Extension<SeedMemo> {
  return {
    name: field,
    dependencies: (manifest) => poolDependencies(manifest, field),
    contribute: (view, context) => contribute(field, contentOf(view.manifest, view.ref.uuid), view, context),
    async planRemoval(domain, memo, context) {
      const steps = await Promise.all(
        seedsOf(memo).map((seed) => deletionStep(field, seed, domain, context)),
      );
      return steps.filter((step) => step !== undefined);
    },
  };
}
