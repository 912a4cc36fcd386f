import { idOf } from '../../../api/manifest.js';
import type { ObserveContext } from '../../../controller/contract.js';
import { runIdOf } from '../../host/domains/lookup.js';
import type { DomainManifest } from '../../host/domains/record.js';
import { isTakenBy } from '../../host/snapshots/lookup.js';
import type { Target } from '../../host/snapshots/target.js';
import { chooseRecipe, takingStep, timedName } from '../../snapshot/public.js';
import type { Contribution } from '../extension.js';

/** One snapshot for each edit that waits on a run of the guest, however often the restart is tried. */
export function planBeforeRestart(
  manifest: DomainManifest,
  target: Target,
  { owner, host, now }: ObserveContext,
): Contribution<unknown>['beforeRestart'] {
  const { domain } = target;
  const { snapshotBeforeRestart, onRestartRequired } = manifest.spec;
  if (!snapshotBeforeRestart || onRestartRequired !== 'Restart' || !domain.live) return undefined;
  const id = idOf(manifest);
  const occasion = `${runIdOf(domain.live)}/${domain.record?.definition.revision}`;
  if (
    target.snapshots.some(
      (snapshot) => isTakenBy(snapshot, owner, id) && snapshot.mark?.occasion === occasion,
    )
  )
    return undefined;
  const recipe = chooseRecipe(target, {}, host);
  if ('reason' in recipe) {
    // The rest of the message speaks of a Snapshot's fields.
    const [why] = recipe.message.split('. ');
    const message = `not restarted, since no snapshot can be taken first: ${why}. Mend that, or remove snapshotBeforeRestart`;
    return { steps: [], stalled: { reason: recipe.reason, message } };
  }
  let at = now;
  while (target.snapshots.some(({ name }) => name === timedName('before-restart', at))) at += 1000;
  const name = timedName('before-restart', at);
  return {
    steps: [takingStep({ domain, name, recipe, mark: { owner, id, at, occasion, expires: true } }, host)],
  };
}
