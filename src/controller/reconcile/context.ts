import { keyOf, type ObjectId } from '../../api/manifest.js';
import { DEPENDENCY_MISSING, type ObserveContext, Waiting } from '../contract.js';
import type { Runtime } from '../runtime.js';
import type { Entry } from '../state/entry.js';
import { DEPENDENCY_NOT_READY } from '../status/outcome.js';

const ON_ITS_WAY = 'which is not ready';

/** What a kind may know in one round of a pass. Whatever it reads of other objects becomes a trigger. */
export async function contextFor(runtime: Runtime, entry: Entry): Promise<ObserveContext> {
  const { options, catalog, store } = runtime;
  const host = await runtime.session.info();
  const hidden = catalog.trusted ? [] : await hiddenDependencies(runtime, entry);
  return {
    driver: options.driver,
    owner: options.owner,
    host,
    now: runtime.clock.now(),
    dryRun: options.dryRun === true || entry.suspended,
    scratch: entry.scratch,
    source: catalog,
    isLeaving: (kind, libvirtName) => store.isDoomed(kind, libvirtName),
    isBeingDeleted(id) {
      const key = keyOf(id);
      store.noteRead(entry, key);
      return store.get(key)?.isToBeDeleted === true;
    },
    manifestOf(id) {
      store.noteRead(entry, keyOf(id));
      return catalog.manifestOf(id);
    },
    manifestsOf(kind) {
      store.noteRead(entry, kind);
      return catalog.manifestsOf(kind);
    },
    dependency<Provided>(id: ObjectId): Provided | undefined {
      const key = keyOf(id);
      store.noteRead(entry, key);
      if (hidden.includes(key)) throw notReady(key, 'whose manifest cannot be read');
      return providedTo(entry, store.get(key), store) as Provided | undefined;
    },
  };
}

/** A broken file names no objects, but the host knows which names had a manifest. */
async function hiddenDependencies({ catalog, store, inventory }: Runtime, entry: Entry): Promise<string[]> {
  const hidden: string[] = [];
  for (const id of entry.leaving ? [] : entry.dependencies) {
    const key = keyOf(id);
    const kind = store.kindOf(id.kind);
    if (catalog.has(key)) continue;
    const broken = kind !== undefined && !catalog.state?.itemized && catalog.state?.problems.length !== 0;
    if (catalog.isInvalid(key) || (broken && (await inventory.has(kind, key)))) hidden.push(key);
  }
  return hidden;
}

function providedTo(entry: Entry, dependency: Entry | undefined, store: Runtime['store']): unknown {
  if (!dependency || dependency.role === 'pruned') return undefined;
  // A removal never waits for what it used, which may be leaving too.
  if (dependency.provides !== undefined || entry.leaving) return dependency.provides;
  const why = whyNot(dependency);
  const isObstructed = why === ON_ITS_WAY && waitsForSomeone(dependency, store, new Set());
  throw notReady(
    dependency.key,
    isObstructed ? 'which is not ready, since something that it needs is held up' : why,
  );
}

/** Whether it waits, through any number of others, for an object that will not get on until someone acts. */
function waitsForSomeone(entry: Entry, store: Runtime['store'], seen: Set<Entry>): boolean {
  if (entry.outcome?.reason !== DEPENDENCY_NOT_READY || seen.has(entry)) return false;
  seen.add(entry);
  return entry.dependencies.some((id) => {
    const next = store.get(keyOf(id));
    if (!next || next.role === 'pruned' || next.provides !== undefined) return false;
    return whyNot(next) !== ON_ITS_WAY || waitsForSomeone(next, store, seen);
  });
}

function whyNot({ role, outcome }: Entry): string {
  if (role === 'deleting') return 'which is being deleted';
  if (role === 'unreadable') return 'whose manifest cannot be read';
  if (outcome?.state === 'suspended') return 'which is suspended';
  if (outcome?.state === 'stalled' || outcome?.state === 'failed') return 'which is stalled';
  if (outcome?.reason === DEPENDENCY_MISSING) return 'which is not ready, since something is missing';
  return ON_ITS_WAY;
}

function notReady(key: string, why: string): Waiting {
  return new Waiting(DEPENDENCY_NOT_READY, `waiting for ${key}, ${why}`, why !== ON_ITS_WAY);
}
