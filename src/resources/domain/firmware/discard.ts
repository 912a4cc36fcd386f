/** Deleting UEFI variables and TPM state that no definition leads to any more. */
import { posix } from 'node:path';
import type { PlanContext } from '../../../controller/contract.js';
import type { Driver } from '../../../driver/driver.js';
import { serialize } from '../../../xml/serialize.js';
import { type Element, element } from '../../../xml/tree.js';
import { knownAt } from '../../host/storage/by-path.js';
import { readDomainUses } from '../../host/storage/uses.js';
import { derivedUuid } from '../../shared/records/ownership.js';
import { readRetainedToo } from '../../shared/records/secret-records.js';
import { listKept } from './kept.js';
import type { KeptFirmware } from './state.js';
import { filesOf } from './state.js';

const STAND_IN = 'virtloop-discard-';

type Holder = Pick<KeptFirmware, 'uuid' | 'subject'>;

const turns = new WeakMap<Driver, Promise<unknown>>();

/** Deletions run side by side, and of two that share something, the later must see that the other has gone. */
export function inTurn<T>(driver: Driver, work: () => Promise<T>): Promise<T> {
  const turn = Promise.allSettled([turns.get(driver)]).then(work);
  turns.set(driver, turn);
  return turn;
}

/** Who else needs a variable file. A file of the same name counts, since libvirt resolves no linked directory. */
export async function otherUserOf(
  driver: Driver,
  path: string,
  { uuid, subject }: Holder,
  isLeaving?: PlanContext['isLeaving'],
): Promise<string | undefined> {
  const file = posix.basename(path);
  const [domains, uses, kept] = await Promise.all([
    driver.domains.list(),
    readDomainUses(driver),
    listKept(driver),
  ]);
  const user = [
    ...uses.filter((use) => posix.basename(use.path ?? '') === file).map(({ domain }) => domain),
    ...domains.filter(({ name }) => `${name}_VARS.fd` === file),
  ].find((one) => one.uuid !== uuid && !one.name.startsWith(STAND_IN) && !isLeaving?.('Domain', one.name));
  if (user) return `the domain "${user.name}"`;
  const keeper = kept.find((other) => other.subject !== subject && filesOf(other.state).includes(path));
  if (keeper) return `the deleted Domain "${keeper.id.name}"`;
  const volume = await knownAt(driver, path);
  const record = volume && (await readRetainedToo(driver, 'Volume', `${volume.pool}/${volume.name}`));
  return record && `Volume/${record.id.name}`;
}

/** Leaves whatever someone else needs, and all of it if the domain is there again. It may be run again. */
export async function discard(driver: Driver, kept: KeptFirmware): Promise<void> {
  const { uuid, subject, state } = kept;
  const present = await driver.domains.lookupByUuid(uuid);
  if (present && !present.name.startsWith(STAND_IN)) return;
  for (const path of filesOf(state)) {
    if (!posix.isAbsolute(path) || (await otherUserOf(driver, path, kept))) continue;
    const firmware = [
      element('loader', { readonly: 'yes', type: 'pflash' }, '/nonexistent'),
      element('nvram', {}, path),
    ];
    await undefineStandIn(driver, kept, firmware, []);
  }
  const isShared = (await listKept(driver)).some((other) => other.subject !== subject && other.uuid === uuid);
  if (!state.tpm || state.tpm.lasting || isShared) return;
  const backend = element('backend', { type: 'emulator', version: state.tpm.version });
  await undefineStandIn(driver, kept, [], [element('tpm', {}, [backend])]);
}

/** libvirt deletes these only along with a domain, so one that never runs is defined to have them. */
async function undefineStandIn(
  driver: Driver,
  kept: KeptFirmware,
  firmware: Element[],
  devices: Element[],
): Promise<void> {
  const uuid = devices.length > 0 ? kept.uuid : derivedUuid('discard', kept.uuid);
  const domain = element('domain', { type: kept.type }, [
    element('name', {}, STAND_IN + uuid),
    element('uuid', {}, uuid),
    element('description', {}, 'virtloop is deleting UEFI variables or TPM state. Do not start this domain.'),
    element('memory', { unit: 'MiB' }, 16),
    element('os', {}, [element('type', {}, 'hvm'), ...firmware]),
    firmware.length > 0 && element('features', {}, [element('acpi')]),
    element('devices', {}, devices),
  ]);
  await driver.domains.define(serialize(domain));
  await driver.domains.undefine({ name: STAND_IN + uuid, uuid });
}
