/** What a new definition takes from a guest, or gives back to it. No edit deletes any of it. */
import { libvirtNameOf } from '../../../api/manifest.js';
import type { FieldChange } from '../../../controller/contract.js';
import type { Element } from '../../../xml/tree.js';
import type { FirmwareState } from '../../host/domains/record.js';
import type { Rendering } from '../parts/part.js';
import { filesOf, isEmpty, isUefi, tpmIn, variablesIn } from './state.js';

function variablesAfter({ manifest, firmware }: Rendering, next: Element): string | undefined {
  return variablesIn(next, libvirtNameOf(manifest), firmware?.directory ?? '');
}

/** For the record: what the guest has on the host, and `next` does not lead to. */
export function setAside(rendering: Rendering, next: Element): FirmwareState | undefined {
  const had = rendering.firmware?.had ?? {};
  const uefi = isUefi(next) ? undefined : had.uefi;
  const inUse = uefi?.variables ?? variablesAfter(rendering, next);
  const former = filesOf(had).filter((path) => path !== inUse);
  // The TPM of a running guest that an earlier virtloop took out of the definition is no reason for a write.
  const isOnRecord =
    !rendering.domain || tpmIn(rendering.domain.stored) || rendering.domain.record?.firmware?.tpm;
  const tpm = isOnRecord && !tpmIn(next) ? had.tpm : undefined;
  const aside = { uefi, tpm, formerVariables: former.length > 0 ? former.sort() : undefined };
  return isEmpty(aside) ? undefined : aside;
}

export function withFirmwareChanges(
  fields: FieldChange[],
  rendering: Rendering,
  next: Element,
): FieldChange[] {
  const { domain, firmware } = rendering;
  if (!firmware) return fields;
  const { had, predecessor, usedDisks = [] } = firmware;
  const changes = fields.map((field) => ({ ...field }));
  const warn = (subject: string, causes: RegExp, warning: string): void => {
    const cause = changes.find((change) => causes.test(change.field) && !change.warning);
    if (cause) cause.warning = warning;
    else changes.push({ field: subject, effect: 'live', warning });
  };
  const [before, after] = [had.uefi?.variables, variablesAfter(rendering, next)];
  if (before !== undefined && before !== after && (!domain || isUefi(domain.stored)))
    warn(
      'UEFI variables',
      /^boot\.(firmware|secureBoot)$|^xml:os\/nvram/,
      `the guest loses its UEFI variables, with its boot entries and keys, and a disk that is sealed to its TPM will ask for the recovery key. They stay in ${before}, and are used again if this is undone`,
    );
  if (after !== undefined && filesOf(had).includes(after) && (before !== after || !isUefi(domain?.stored)))
    changes.push({ field: 'UEFI variables', to: `${after}, as they were kept`, effect: 'live' });

  const [tpmBefore, tpmAfter] = [domain ? tpmIn(domain.stored) : had.tpm, tpmIn(next)];
  if (tpmBefore && tpmBefore.version !== tpmAfter?.version)
    warn(
      'TPM state',
      /^tpm|^xml:devices\/tpm/,
      'the guest loses its TPM state, and a disk that is sealed to it will not open. The state stays on the host, and is used again if this is undone',
    );
  if (tpmAfter && had.tpm?.version === tpmAfter.version && !tpmIn(domain?.stored))
    changes.push({ field: 'TPM state', to: 'as it was kept', effect: 'live' });

  if (predecessor)
    warn(
      'UEFI variables and TPM state',
      /^disks/,
      `the guest gets a disk of the deleted Domain "${predecessor.id.name}" without its UEFI variables and TPM state. To have those too, set uuid: ${predecessor.uuid}`,
    );
  const fresh = [...(after ? ['UEFI variables'] : []), ...(tpmAfter ? ['TPM state'] : [])].join(' and ');
  if (!predecessor && fresh && usedDisks.length > 0)
    warn(
      fresh,
      /^tpm|^boot\.firmware$/,
      `the guest starts with new ${fresh}. If it has run from ${usedDisks.map((name) => `disks[${name}]`).join(' or ')} on another host, what it had there does not come along`,
    );
  return changes;
}
