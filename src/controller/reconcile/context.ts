import { keyOf, type ObjectId } from '../../api/manifest.js';
import { DEPENDENCY_MISSING, type ObserveContext, Waiting } from '../contract.js';
import type { Entry } from '../state/entry.js';
import { DEPENDENCY_NOT_READY } from '../status/outcome.js';
import type { World } from '../world.js';

const ON_ITS_WAY = 'which is not ready';

/** What a kind may know in one round of a pass. Whatever it reads of other objects becomes a trigger. */
export async function contextFor(world: World, entry: Entry): Promise<ObserveContext> {
  const { options, catalog, roster } = world;
  const host = await world.host.info();
  const hidden = catalog.trusted ? [] : await hiddenDependencies(world, entry);
  return {
    driver: options.driver,
    owner: options.owner,
    host,
    now: world.clock.now(),
    dryRun: options.dryRun === true || entry.suspended,
    scratch: entry.scratch,
    source: catalog,
    isLeaving: (kind, libvirtName) => roster.isDoomed(kind, libvirtName),
    isBeingDeleted(id) {
      const key = keyOf(id);
      roster.noteRead(entry, key);
      return roster.get(key)?.isToBeDeleted === true;
    },
    manifestOf(id) {
      roster.noteRead(entry, keyOf(id));
      return catalog.manifestOf(id);
    },
    manifestsOf(kind) {
      roster.noteRead(entry, kind);
      return catalog.manifestsOf(kind);
    },
    dependency<Provided>(id: ObjectId): Provided | undefined {
      const key = keyOf(id);
      roster.noteRead(entry, key);
      if (hidden.includes(key)) throw notReady(key, 'whose manifest cannot be read');
      return providedTo(entry, roster.get(key), roster) as Provided | undefined;
    },
  };
}

/** A broken file names no objects, but the host knows which names had a manifest. */
async function hiddenDependencies({ catalog, roster, inventory }: World, entry: Entry): Promise<string[]> {
  const hidden: string[] = [];
  for (const id of entry.leaving ? [] : entry.dependencies) {
    const key = keyOf(id);
    const kind = roster.kindOf(id.kind);
    if (catalog.has(key)) continue;
    const broken = kind !== undefined && !catalog.state?.itemized && catalog.state?.problems.length !== 0;
    if (catalog.isInvalid(key) || (broken && (await inventory.has(kind, key)))) hidden.push(key);
  }
  return hidden;
}

function providedTo(entry: Entry, dependency: Entry | undefined, roster: World['roster']): unknown {
  if (!dependency || dependency.role === 'pruned') return undefined;
  // A removal never waits for what it used, which may be leaving too.
  if (dependency.provides !== undefined || entry.leaving) return dependency.provides;
  const why = whyNot(dependency);
  const isHeldUp = why === ON_ITS_WAY && waitsForSomeone(dependency, roster, new Set());
  throw notReady(
    dependency.key,
    isHeldUp ? 'which is not ready, since something that it needs is held up' : why,
  );
}

/** Whether it waits, through any number of others, for an object that will not get on until someone acts. */
function waitsForSomeone(entry: Entry, roster: World['roster'], seen: Set<Entry>): boolean {
  if (entry.outcome?.reason !== DEPENDENCY_NOT_READY || seen.has(entry)) return false;
  seen.add(entry);
  return entry.dependencies.some((id) => {
    const next = roster.get(keyOf(id));
    if (!next || next.role === 'pruned' || next.provides !== undefined) return false;
    return whyNot(next) !== ON_ITS_WAY || waitsForSomeone(next, roster, seen);
  });
}

function whyNot({ role, outcome }: Entry): string {
  if (role === 'deleting') return 'which is being deleted';
  if (role === 'doubtful') return 'whose manifest cannot be read';
  if (outcome?.state === 'suspended') return 'which is suspended';
  if (outcome?.state === 'stalled' || outcome?.state === 'failed') return 'which is stalled';
  if (outcome?.reason === DEPENDENCY_MISSING) return 'which is not ready, since something is missing';
  return ON_ITS_WAY;
}

function notReady(key: string, why: string): Waiting {
  return new Waiting(DEPENDENCY_NOT_READY, `waiting for ${key}, ${why}`, why !== ON_ITS_WAY);
}
