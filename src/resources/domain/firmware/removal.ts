/** UEFI variables and TPM state outlive their Domain, and go with the last of its disks. */
import { posix } from 'node:path';
import { type FieldChange, type ObserveContext, Stalled } from '../../../controller/contract.js';
import type { Driver } from '../../../driver/driver.js';
import { ErrorCode, LibvirtError, unless } from '../../../driver/errors.js';
import { type HostDomain, readDomain } from '../../host/domains/lookup.js';
import { RECENT, readDomainUses } from '../../host/storage/uses.js';
import { placeOf, type VolumeRecord } from '../../host/storage/volume-record.js';
import { dropRecord, recordUuid, writeRecord } from '../../shared/records/secret-records.js';
import { discard, inTurn, otherUserOf } from './discard.js';
import { dataDisks, keptSubject, listKept, readKept, unlessNoSecrets } from './kept.js';
import type { KeptFirmware } from './state.js';
import { filesOf, isEmpty, stateOf } from './state.js';

const WITH_LAST_DISK = 'destroyed with the last of its disks';

export interface Undefining {
  /** What becomes of the variables and the TPM's state. */
  fields: FieldChange[];
  /** It has a TPM whose state is to stay. */
  keepsTpm: boolean;
  run(driver: Driver): Promise<void>;
}

/** Undefined for a domain that has neither. */
async function toKeep(
  domain: HostDomain,
  { driver, host }: Pick<ObserveContext, 'driver' | 'host'>,
): Promise<KeptFirmware | undefined> {
  const { record, ref, stored } = domain;
  const state = stateOf(domain, host);
  if (!record || isEmpty(state)) return undefined;
  // From an earlier deletion, whose disks may still be there, or from this one if it was cut short.
  const earlier = await readKept(driver, record.owner, record.id);
  const same = earlier?.uuid === ref.uuid ? earlier : undefined;
  return {
    owner: record.owner,
    id: record.id,
    subject: keptSubject(record.owner, record.id),
    spec: { libvirtName: ref.name, deletionPolicy: 'Retain' },
    released: true,
    uuid: ref.uuid,
    type: stored.attributes.type as string,
    state: { ...state, tpm: state.tpm ?? same?.state.tpm },
    disks: [...new Set([...dataDisks(stored, record), ...(same?.disks ?? [])])],
  };
}

const staying = (disks: readonly string[], { isLeaving }: ObserveContext): string[] =>
  disks.filter((disk) => !isLeaving('Volume', posix.basename(disk)));

async function describe(kept: KeptFirmware, context: ObserveContext, of = ''): Promise<FieldChange[]> {
  const { state, disks, uuid } = kept;
  const stay = staying(disks, context);
  const line = (field: string, from: string, reason: string | undefined): FieldChange => {
    const why = stay.length > 0 ? `for ${stay.join(', ')}` : reason;
    const fate = why ? `kept ${why}` : disks.length > 0 ? WITH_LAST_DISK : 'destroyed, since it has no disk';
    return { field: field + of, from, to: fate, effect: why ? 'live' : 'destructive' };
  };
  const fields: FieldChange[] = [];
  for (const [index, path] of filesOf(state).entries()) {
    const user =
      stay.length > 0 ? undefined : await otherUserOf(context.driver, path, kept, context.isLeaving);
    fields.push(line(index > 0 ? 'former UEFI variables' : 'UEFI variables', path, user && `for ${user}`));
  }
  if (state.tpm) fields.push(line('TPM state', uuid, state.tpm.lasting && 'as its definition asks'));
  return fields;
}

export async function planUndefining(domain: HostDomain, context: ObserveContext): Promise<Undefining> {
  const { ref } = domain;
  const planned = await toKeep(domain, context);
  if (!planned) {
    const run = (driver: Driver): Promise<void> => unless(driver.domains.undefine(ref), ErrorCode.noDomain);
    return { fields: [], keepsTpm: false, run };
  }
  const run = async (driver: Driver): Promise<void> => {
    // Merging its snapshots may have changed its disks.
    const now = await readDomain(driver, ref);
    const disks = now && (await toKeep(now, { driver, host: context.host }))?.disks;
    const kept = { ...planned, disks: disks ?? planned.disks };
    // Even a disk that is to go next may be refused, so only its deletion takes them.
    if (kept.disks.length > 0) {
      await unlessNoSecrets(writeRecord(driver, kept));
      return unless(driver.domains.undefine(ref, { keepFirmwareState: true }), ErrorCode.noDomain);
    }
    const variables = kept.state.uefi?.variables;
    const keepVariables =
      variables !== undefined && (await otherUserOf(driver, variables, kept)) !== undefined;
    await unless(driver.domains.undefine(ref, { keepVariables }), ErrorCode.noDomain);
    if (domain.record?.firmware || domain.record?.spec.libvirtName !== ref.name) await discard(driver, kept);
  };
  return {
    fields: await describe(planned, context),
    keepsTpm: planned.state.tpm !== undefined && planned.disks.length > 0,
    run: (driver) => inTurn(driver, () => run(driver)),
  };
}

const namesOf = ({ subject, volume }: VolumeRecord): Array<string | undefined> => [subject, volume.path];

/** What deleting a volume takes with it. */
export async function describeLastDisk(
  record: VolumeRecord,
  context: ObserveContext,
): Promise<FieldChange[]> {
  const { driver } = context;
  const names = namesOf(record);
  const hasIt = ({ disks }: KeptFirmware): boolean => disks.some((disk) => names.includes(disk));
  const all = new Map<string, KeptFirmware>();
  for (const kept of (await listKept(driver)).filter(hasIt))
    if (!(await driver.domains.lookupByUuid(kept.uuid))) all.set(kept.subject, kept);
  // In a dry run the domain is still there.
  const uses = context.dryRun ? await readDomainUses(driver, RECENT) : [];
  const { pool, name } = placeOf(record);
  for (const use of uses) {
    const isUser = [use.path, use.disk?.given].some((path) => path !== undefined && names.includes(path));
    if (!isUser && !(use.pool === pool && use.volume === name)) continue;
    const domain = await readDomain(driver, use.domain);
    const kept = domain && (await toKeep(domain, context));
    if (kept) all.set(kept.subject, kept);
  }
  const last = [...all.values()].filter((kept) => hasIt(kept) && staying(kept.disks, context).length === 0);
  const fields = await Promise.all(last.map((kept) => describe(kept, context, ` of Domain/${kept.id.name}`)));
  return fields.flat();
}

/** For a volume that has just been deleted. It may be run again. */
export function afterDiskDeleted(driver: Driver, record: VolumeRecord): Promise<void> {
  const names = namesOf(record);
  return inTurn(driver, async () => {
    for (const kept of await listKept(driver)) {
      const disks = kept.disks.filter((disk) => !names.includes(disk));
      if (disks.length === kept.disks.length) continue;
      if (disks.length > 0) await writeRecord(driver, { ...kept, disks } as KeptFirmware);
      else await discardAndForget(driver, kept);
    }
  });
}

async function discardAndForget(driver: Driver, kept: KeptFirmware): Promise<void> {
  try {
    await discard(driver, kept);
  } catch (error) {
    if (!(error instanceof LibvirtError)) throw error;
    throw new Stalled(
      'FirmwareStateLeft',
      `the volume is deleted, but not the UEFI variables or TPM state of Domain/${kept.id.name}: ${error.message}. To leave them on the host, run: virsh secret-undefine ${recordUuid('Domain', kept.subject)}`,
    );
  }
  await dropRecord(driver, kept);
}
