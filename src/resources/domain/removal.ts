import { libvirtNameOf, type Manifest } from '../../api/manifest.js';
import {
  type InspectContext,
  type ObserveContext,
  type Plan,
  Stalled,
  type Step,
  Waiting,
} from '../../controller/contract.js';
import type { Driver } from '../../driver/driver.js';
import { ErrorCode, unless } from '../../driver/errors.js';
import { parse } from '../../xml/parse.js';
import { serialize } from '../../xml/serialize.js';
import { type HostDomain, readDomainByName } from '../host/domains/lookup.js';
import { type DomainManifest, type DomainRecord, writeRecord } from '../host/domains/record.js';
import { isOwnedBy } from '../shared/records/ownership.js';
import {
  decodeIfReadable,
  RECORD_NAMESPACE,
  stubManifest,
  takeRecordElement,
  withRecord,
} from '../shared/records/record.js';
import { retentionSteps } from '../shared/records/retention.js';
import { extensions } from './extensions.js';
import { planUndefining, type Undefining } from './firmware/removal.js';
import { planShutdown, powerStateOf } from './power/index.js';
import { scratchOf } from './scratch.js';

/** No event tells that what was in the way of a deletion has gone. */
const REFUSAL_RECHECK_MS = 15_000;

export async function listOwned(driver: Driver, owner: string): Promise<Manifest[]> {
  const records = await Promise.all(
    (await driver.domains.list()).map(async (ref) => {
      const xml = await unless(driver.domains.xml(ref, 'stored'), ErrorCode.noDomain);
      if (!xml?.includes(RECORD_NAMESPACE.uri)) return [];
      const record = decodeIfReadable<DomainRecord>(takeRecordElement(parse(xml)), ref.uuid);
      if (record?.owner !== owner) return [];
      // It may have been renamed by hand.
      return [stubManifest({ ...record, spec: { ...record.spec, libvirtName: ref.name } })];
    }),
  );
  return records.flat();
}

export async function planRetention(manifest: Manifest, { driver, owner }: InspectContext): Promise<Step[]> {
  const domain = await readDomainByName(driver, libvirtNameOf(manifest));
  if (!domain) return [];
  const write = (to: Driver, record: DomainRecord): Promise<void> =>
    domain.persistent
      ? writeRecord(to, domain.ref, 'stored', record)
      : writeRecord(to, domain.ref, 'live', { ...record, run: domain.run });
  return retentionSteps(manifest, owner, { record: domain.record, fallback: 'Delete', write });
}

export async function planRemoval(manifest: Manifest, context: ObserveContext): Promise<Plan> {
  const { driver } = context;
  const domain = await readDomainByName(driver, libvirtNameOf(manifest));
  if (!domain?.record || !isOwnedBy(domain.record, manifest, context.owner)) return { steps: [] };
  if (manifest.spec.deletionPolicy === 'Retain') return { steps: [releaseStep(domain)] };

  const { ref, live, record } = domain;
  const power = await driver.domains.state(ref);
  // The guest in a saved image is woken to shut down, since its disks outlive it.
  const guest = { ref, domain, power, saved: !live && (await driver.domains.hasSavedState(ref)) };
  const settings = (manifest as DomainManifest).spec.shutdown;
  const from = powerStateOf(guest);
  const stop =
    from === 'Stopped'
      ? { steps: [] }
      : planShutdown(
          { ...guest, saved: guest.saved && !settings?.force },
          settings,
          scratchOf(context),
          context.now,
          (run) => ({
            action: 'stop',
            effect: 'destructive',
            cause: 'edit',
            fields: [{ field: 'state', from, to: 'Stopped', effect: 'destructive' }],
            slow: true,
            removes: true,
            run,
          }),
        );
  if (stop.stalled) return { ...stop, status: { state: from } };

  // All of it is planned before any of it runs, so a part that is refused leaves the guest running.
  let cleanups: Step[][];
  try {
    cleanups = await Promise.all(
      extensions.map(
        (extension) => extension.planRemoval?.(domain, record.extensions[extension.name], context) ?? [],
      ),
    );
  } catch (error) {
    // Nothing starts a pool for an object that is leaving.
    if (!(error instanceof Stalled || (error instanceof Waiting && error.reason === 'PoolStopped')))
      throw error;
    const stalled = { reason: error.reason, message: `not deleted, and left as it is: ${error.message}` };
    return { steps: [], stalled, status: { state: from }, recheckIn: REFUSAL_RECHECK_MS };
  }
  const undefining = await planUndefining(domain, context);
  // libvirt deletes the TPM state of a guest that stops with no definition.
  if (!domain.persistent && undefining.keepsTpm) {
    const steps = [defineStep(domain, record), ...stop.steps, ...cleanups.flat(), deleteStep(undefining)];
    return { steps, status: { state: from } };
  }
  // A guest with no definition takes its record along as it stops, so nothing can be left for afterwards.
  const steps = domain.persistent ? [...stop.steps, ...cleanups.flat()] : [...cleanups.flat(), ...stop.steps];
  return { steps: [...steps, deleteStep(undefining)], status: { state: from } };
}

function defineStep({ stored }: HostDomain, record: DomainRecord): Step {
  return {
    action: 'update',
    effect: 'live',
    cause: 'edit',
    fields: [{ field: 'definition', from: 'missing', to: 'stored', effect: 'live' }],
    run: async ({ driver }) => void (await driver.domains.define(serialize(withRecord(stored, record)))),
  };
}

function deleteStep({ fields, run }: Undefining): Step {
  return {
    action: 'delete',
    effect: 'destructive',
    cause: 'edit',
    fields,
    removes: true,
    run: ({ driver }) => run(driver),
  };
}

function releaseStep({ ref, live, persistent, record }: HostDomain): Step {
  return {
    action: 'release',
    effect: 'live',
    cause: 'edit',
    fields: [{ field: 'owner', from: record?.owner, effect: 'live' }],
    removes: true,
    async run({ driver }) {
      // The stored record goes last, since it is what calls for this step.
      if (live) await writeRecord(driver, ref, 'live', undefined);
      if (persistent) await writeRecord(driver, ref, 'stored', undefined);
    },
  };
}
