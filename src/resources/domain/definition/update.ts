import type { StepContext } from '../../../controller/contract.js';
import { ErrorCode, hasCode, LibvirtError } from '../../../driver/errors.js';
import { parse } from '../../../xml/parse.js';
import { serialize } from '../../../xml/serialize.js';
import type { Element } from '../../../xml/tree.js';
import { type DomainDocument, stoppedDomain } from '../../host/domains/lookup.js';
import { type DomainRecord, recordedState, writeRecord } from '../../host/domains/record.js';
import { afterReadBack, type DefinitionPlan } from '../../shared/definition/definition.js';
import { sameRecord, takeRecordElement, withRecord } from '../../shared/records/record.js';
import { withoutOverlays } from '../disks/overlays.js';
import type { ObservedDomain } from '../observed.js';
import type { LiveChange, LiveTarget } from '../parts/part.js';
import type { Scratch } from '../scratch.js';
import { keyOfChange } from './comparison.js';
import { defineChecked } from './grammar.js';
import { noteRequest } from './requests.js';

/** With these, libvirt says that trying again on this run of the guest is of no use. */
const CANNOT_BE_LIVE = [
  ErrorCode.noSupport,
  ErrorCode.operationUnsupported,
  ErrorCode.argumentUnsupported,
  ErrorCode.configUnsupported,
];

/** All that one `create`, `adopt` or `update` does. */
export interface Update {
  observed: ObservedDomain;
  definition: DefinitionPlan;
  record: DomainRecord;
  redefine: boolean;
  /** Undefined if it is right already. */
  autostart: boolean | undefined;
  live: LiveChange[];
  scratch: Scratch;
}

/**
 * The definition carries its record, so the two never part, and it goes first, so that an edit which libvirt
 * rejects does not reach the guest. Whatever call is the last to arrive, the next pass sees what is left to do.
 */
export async function runUpdate(update: Update, context: StepContext): Promise<void> {
  const { observed, scratch } = update;
  const { ref, domain, rendering } = observed;
  const { driver } = context;
  // Once the record has stopped naming autostart, nothing would call for this.
  if (update.autostart === false) await driver.domains.setAutostart(ref, false);
  scratch.rejected = true;
  const written = await writeDefinition(update, context);
  scratch.rejected = false;
  if (update.autostart) await driver.domains.setAutostart(ref, true);
  if (!domain && rendering.spec.state === 'Stopped' && !update.autostart) {
    scratch.created = { domain: stoppedDomain(written), at: Date.now() };
  }
  if (!domain?.live) return;

  const { refused, failures } = await changeGuest(update, { ...context, ref, stored: written.document });
  // If the running guest is undefined by hand, the live record is the one that is left.
  const run = { ...domain.run, refused: [...domain.run.refused, ...refused] };
  if (refused.length > 0 || !sameRecord(written.record, domain.record) || !domain.liveRecord) {
    await writeRecord(driver, ref, 'live', { ...(written.record as DomainRecord), run });
  }
  const [failure] = failures;
  if (failure) throw new LibvirtError(failure.code, failures.map(({ message }) => message).join('; '));
}

async function writeDefinition(
  { observed, definition, record: planned, redefine }: Update,
  { driver }: StepContext,
): Promise<DomainDocument> {
  const { ref, domain, rendering } = observed;
  const record = { ...planned, state: recordedState(rendering.spec) };
  if (!redefine) {
    if (!sameRecord(record, domain?.record)) await writeRecord(driver, ref, 'stored', record);
    return { document: domain?.stored as Element, record };
  }
  const sent = withRecord(definition.next, record);
  if (definition.cause === 'edit') await defineChecked(driver, sent, rendering);
  else await driver.domains.define(serialize(sent));
  const document = parse(await driver.domains.xml(ref, 'stored'));
  takeRecordElement(document);
  const readBack = withoutOverlays(document, rendering);
  const final = { ...record, definition: afterReadBack(record.definition, rendering.desired, readBack) };
  if (!sameRecord(final, record)) await writeRecord(driver, ref, 'stored', final);
  return { document, record: final };
}

/** One change that fails holds up no other. */
async function changeGuest(
  { live, scratch }: Update,
  target: LiveTarget,
): Promise<{ refused: string[]; failures: LibvirtError[] }> {
  const refused: string[] = [];
  const failures: LibvirtError[] = [];
  for (const change of live) {
    target.signal.throwIfAborted();
    try {
      await change.apply?.(target);
      if (change.request) noteRequest(scratch, change);
    } catch (error) {
      if (!(error instanceof LibvirtError)) throw error;
      const { code, message } = error;
      const fields = change.fields.map(({ field }) => field).join(', ');
      if (hasCode(error, ...CANNOT_BE_LIVE)) refused.push(keyOfChange(change));
      else failures.push(new LibvirtError(code, `${fields}: ${message}`));
    }
  }
  return { refused, failures };
}
