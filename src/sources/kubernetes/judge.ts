import { isDeepStrictEqual } from 'node:util';
import type { FieldProblem, Manifest } from '../../api/manifest.js';
import { trueCondition } from '../../api/status.js';
import { formatPath } from '../../api/validation/index.js';
import { keyReferences, withValues } from '../../api/value-from.js';
import type { Kind } from '../../controller/contract.js';
import { describeProblem, type SourceState } from '../../controller/source.js';
import { hasFinalizer } from './resources.js';
import type { Stores } from './stores.js';
import type { Tracked, Verdict } from './tracked.js';

const INVALID = 'Invalid';
const REFUSED = 'Refused';

/** Any problem refuses the object: it is Stalled, and nothing of it is created, changed or deleted on a host. */
export type Admission = (manifest: Manifest) => FieldProblem[];

export interface Rules {
  kinds: readonly Kind[];
  admit?: Admission | undefined;
  /** The operator's own. Objects that have no namespace read their Secrets there. */
  namespace?: string | undefined;
}

type Candidates = Map<Tracked, Manifest>;

/**
 * Gives each object its verdict, and the engine its state. Undefined while a Secret or ConfigMap is still
 * being read for the first time.
 */
export function judge(objects: readonly Tracked[], rules: Rules, stores: Stores): SourceState | undefined {
  const verdicts = new Map<Tracked, Verdict>();
  const admitted = admit(objects, rules, verdicts);
  stores.follow([...admitted.values()].flatMap(keyReferences).map(({ store }) => store));
  if (stores.mirrors.some(({ loaded, fault }) => !loaded && !fault)) return undefined;

  const candidates: Candidates = new Map();
  for (const [tracked, manifest] of admitted) {
    const unread = keyReferences(manifest).map(({ store }) => stores.whyUnread(store));
    const message = tracked.terminating ? undefined : unread.find(Boolean);
    if (message)
      verdicts.set(tracked, {
        is: 'rejected',
        outcome: { state: 'waiting', reason: 'ValuesUnreadable', message },
      });
    else
      candidates.set(
        tracked,
        withValues(manifest, (id) => stores.get(id)),
      );
  }
  const problems = problemsBetween(candidates, rules.kinds);
  for (const [tracked, manifest] of candidates) {
    const own = problems.get(manifest);
    verdicts.set(tracked, own ? stalled(INVALID, own) : acceptance(tracked, manifest));
  }
  return stateOf(verdicts);
}

function admit(objects: readonly Tracked[], rules: Rules, verdicts: Map<Tracked, Verdict>): Candidates {
  const admitted: Candidates = new Map();
  for (const tracked of objects) {
    const { manifest, problems } = tracked.reading;
    if (!manifest) {
      verdicts.set(tracked, stalled(INVALID, problems));
      continue;
    }
    const refusals = rules.admit?.(manifest) ?? [];
    if (refusals.length > 0) verdicts.set(tracked, stalled(REFUSED, refusals));
    else if (tracked.object.metadata.namespace !== undefined) admitted.set(tracked, manifest);
    else
      admitted.set(tracked, {
        ...manifest,
        metadata: { ...manifest.metadata, valuesNamespace: rules.namespace },
      });
  }
  return admitted;
}

/** A clash names both sides. Here it is known which came first, and a newcomer must not stall a running guest. */
function problemsBetween(candidates: Candidates, kinds: readonly Kind[]): Map<Manifest, FieldProblem[]> {
  const staying = [...candidates].filter(([tracked]) => !tracked.terminating);
  const problems = checkKinds(
    staying.map(([, manifest]) => manifest),
    kinds,
  );
  if (problems.size === 0) return problems;
  const senior = staying
    .filter(([tracked, manifest]) => !problems.has(manifest) || isEstablished(tracked))
    .map(([, manifest]) => manifest);
  const remaining = checkKinds(senior, kinds);
  for (const manifest of senior) if (!remaining.has(manifest)) problems.delete(manifest);
  return problems;
}

function checkKinds(all: Manifest[], kinds: readonly Kind[]): Map<Manifest, FieldProblem[]> {
  const problems = new Map<Manifest, FieldProblem[]>();
  for (const { kind, validate } of kinds) {
    const own = all.filter((manifest) => manifest.kind === kind);
    for (const problem of validate?.(own, all) ?? [])
      problems.set(problem.manifest, [...(problems.get(problem.manifest) ?? []), problem]);
  }
  return problems;
}

/** Whether this very spec has been accepted before, by this process or by the one that wrote its status. */
function isEstablished({ object, given }: Tracked): boolean {
  const { status, metadata } = object;
  if (given) return given.metadata.generation === metadata.generation;
  const wasHeld = [INVALID, REFUSED].includes(trueCondition(status, 'Stalled')?.reason ?? '');
  return hasFinalizer(object) && status?.observedGeneration === metadata.generation && !wasHeld;
}

function acceptance({ object, terminating, deletion, given }: Tracked, manifest: Manifest): Verdict {
  if (terminating ? deletion !== 'confirmed' : !hasFinalizer(object)) return { is: 'pending' };
  // A manifest that is a new object causes a pass.
  return { is: 'accepted', manifest: given && isDeepStrictEqual(given, manifest) ? given : manifest };
}

function stalled(reason: string, problems: FieldProblem[]): Verdict {
  const lines = problems.map(({ path, message }) =>
    describeProblem({ where: '', field: formatPath(path), message }),
  );
  return { is: 'rejected', outcome: { state: 'stalled', reason, message: lines.join('\n') } };
}

/** What the engine may not act on is named as a problem, so that it is not taken for one that has no manifest. */
function stateOf(verdicts: Map<Tracked, Verdict>): SourceState {
  const manifests: Manifest[] = [];
  const deleting: Manifest[] = [];
  const storedStatuses = new Map<string, Readonly<Record<string, unknown>>>();
  const problems: SourceState['problems'][number][] = [];
  for (const [tracked, verdict] of verdicts) {
    const { status } = tracked.object;
    if (status) storedStatuses.set(tracked.key, status);
    tracked.verdict = verdict;
    tracked.given = verdict.is === 'accepted' ? verdict.manifest : undefined;
    if (tracked.given) {
      (tracked.terminating ? deleting : manifests).push(tracked.given);
      continue;
    }
    tracked.reported = undefined;
    const message = verdict.is === 'rejected' ? verdict.outcome.message : 'is about to be taken up';
    problems.push({ where: '', object: tracked.key, message });
  }
  return { manifests, deleting, problems, storedStatuses, notes: [], still: true, itemized: true };
}
