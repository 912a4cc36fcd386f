/** A cloud-init seed, and how far the guest has acted on it. */
import type { Effect, FieldChange, ObserveContext } from '../../../controller/contract.js';
import { SECRET } from '../../../xml/claim.js';
import type { DomainRecord } from '../../host/domains/record.js';
import type { Contribution, ExtensionView } from '../extension.js';
import { cloudInitContent } from './content.js';
import {
  afterEdit,
  awaitingRestart,
  changedFields,
  comesAtBoot,
  type Field,
  firstBootNotes,
  isRenewedSince,
  type Uptake,
} from './edits.js';
import { planKeys } from './key-plan.js';
import { afterKeyEdit, afterRevert, type KeysMemo } from './keys.js';
import type { SeedMemo } from './location.js';
import { type FoundSeed, findSeed, planSeed } from './seed.js';
import { instanceOf, isWhole, type Settings, settingsOf } from './settings.js';

type Kept = Uptake & { keys?: KeysMemo | undefined };
export type CloudInitMemo = SeedMemo & Kept;
type View = ExtensionView<CloudInitMemo>;

export async function contributeCloudInit(
  view: View,
  context: ObserveContext,
): Promise<Contribution<CloudInitMemo>> {
  const { manifest, domain } = view;
  if (!manifest.spec.cloudInit) return planSeed('cloudInit', undefined, view, context);
  const { seed, kept: known } = await findCloudInit(view, context);
  const after = settingsOf(seed.bytes);
  const before = seed.outdated && isWhole(seed.outdated) ? settingsOf(seed.outdated) : after;
  const kept = nextKept(known, before, after, view);
  const keys = await planKeys(kept, after, view, context);

  const goesOn = manifest.spec.state !== 'Stopped' && (domain?.live || manifest.spec.state === 'Saved');
  const effectOf = (field: Field): Effect => {
    const atBoot = goesOn ? 'restart' : 'live';
    if (field === 'sshAuthorizedKeys') {
      if (keys.steps.length > 0 || kept.unread) return 'live';
      return isRenewedSince(kept.revision ?? 0, kept) ? atBoot : 'first-boot';
    }
    if (!kept.edits?.[field]) return 'live';
    return comesAtBoot(field, kept, after) ? atBoot : 'first-boot';
  };
  const fields = changedFields(before, after).map(
    (field): FieldChange => ({
      field: `cloudInit.${field}`,
      ...shown(field, before, after),
      effect: effectOf(field),
    }),
  );
  const planned = await planSeed('cloudInit', { ...seed, fields, kept }, view, context);
  return {
    ...planned,
    beforeStart: [...(planned.beforeStart ?? []), ...keys.steps],
    restartRequired: (run) => awaitingRestart(kept, after, run.seed ?? 0),
    notes: [...keys.notes, ...firstBootNotes(kept, after)],
    recheckIn: keys.recheckIn,
  };
}

/** Only a new seed gets virtloop's additions, so an upgrade changes none. */
async function findCloudInit(view: View, context: ObserveContext): Promise<{ seed: FoundSeed; kept: Kept }> {
  const { manifest, domain, memo, ref } = view;
  const find = async (kept: Kept): Promise<{ seed: FoundSeed; kept: Kept }> => {
    const { bytes } = cloudInitContent(manifest, manifest.spec.cloudInit ?? {}, ref.uuid, kept.additions);
    return { seed: await findSeed('cloudInit', bytes, view, context), kept };
  };
  if (memo?.current) {
    const { current: _current, former: _former, ...kept } = memo;
    return find(kept);
  }
  // A domain that is adopted again may still have its seed.
  const adopted = domain && !domain.record ? await find({}) : undefined;
  if (adopted?.seed.isRight) return adopted;
  return find({ additions: true, unread: domain ? undefined : true });
}

function nextKept(known: Kept, before: Settings, after: Settings, { manifest, domain }: View): Kept {
  const isOff = !domain?.live && manifest.spec.state !== 'Saved';
  const unread = isOff && (known.unread || instanceOf(before) !== instanceOf(after));
  const kept: Kept = { ...known, unread: (unread && manifest.spec.state === 'Stopped') || undefined };
  const fields = changedFields(before, after);
  if (fields.length === 0) return kept;
  // Someone may have booted it by hand meanwhile, which an agent can make good.
  const isMoot = isOff && known.unread;
  if (isMoot && !manifest.spec.guestAgent && !known.edits?.instanceId) return kept;
  const next: Kept = afterEdit(kept, before, after, isOff ? undefined : (domain?.run.seed ?? 0));
  const [had, wants] = [before.sshAuthorizedKeys ?? [], after.sshAuthorizedKeys ?? []];
  if (fields.includes('sshAuthorizedKeys'))
    next.keys = afterKeyEdit(known.keys, had, wants, next.revision ?? 0);
  if (!isMoot) return next;
  const renewal = known.edits?.instanceId && { instanceId: { revision: next.revision ?? 0 } };
  return { ...next, edits: renewal };
}

/** What cannot come from a Secret is shown. */
function shown(field: Field, before: Settings, after: Settings): Pick<FieldChange, 'from' | 'to'> {
  const [from, to] = [before, after].map((settings) => {
    if (field === 'user') return settings.user?.name ?? "(the image's)";
    const isPlain = (field === 'hostname' || field === 'instanceId') && settings[field] !== undefined;
    return isPlain ? String(settings[field]) : SECRET;
  }) as [string, string];
  return { from, to };
}

/** The memos of a domain whose disks have gone back to a snapshot. */
export function withKeysDue(extensions: DomainRecord['extensions']): DomainRecord['extensions'] {
  const memo = extensions.cloudInit as CloudInitMemo | undefined;
  if (!memo?.keys) return extensions;
  return { ...extensions, cloudInit: { ...memo, keys: afterRevert(memo.keys, memo.revision ?? 0) } };
}
