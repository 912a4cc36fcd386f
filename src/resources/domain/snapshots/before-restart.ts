import { idOf } from '../../../api/manifest.js';
import type { ObserveContext } from '../../../controller/contract.js';
import { isTakenBy } from '../../snapshot/host.js';
import { chooseRecipe } from '../../snapshot/method.js';
import { takingStep, timedName } from '../../snapshot/take.js';
import { readTarget } from '../../snapshot/target.js';
import type { Contribution, ExtensionView } from '../extension.js';
import { runIdOf } from '../lookup.js';

/** One snapshot for each edit that waits on a run of the guest, however often the restart is tried. */
export async function planBeforeRestart(
  { manifest, domain }: ExtensionView<unknown>,
  { driver, owner, host, now }: ObserveContext,
): Promise<Contribution<unknown>['beforeRestart']> {
  const { snapshotBeforeRestart, onRestartRequired } = manifest.spec;
  if (!snapshotBeforeRestart || onRestartRequired !== 'Restart' || !domain?.live) return undefined;
  const target = await readTarget(driver, domain);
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
  return { steps: [takingStep({ domain, name, recipe, mark: { owner, id, at, occasion } }, host)] };
}
