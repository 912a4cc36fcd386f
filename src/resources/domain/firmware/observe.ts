/** Finds the UEFI variables and TPM state that a Domain has, or had before it was deleted. */
import { posix } from 'node:path';
import { idOf, libvirtNameOf, referenceTo } from '../../../api/manifest.js';
import type { ObserveContext } from '../../../controller/contract.js';
import type { HostDomain } from '../../host/domains/lookup.js';
import type { DomainManifest } from '../../host/domains/record.js';
import { RECENT, readDomainUses } from '../../host/storage/uses.js';
import type { Rendering } from '../parts/part.js';
import { dataDisks, listKept, readKept } from './kept.js';
import { refuseFixedKeys } from './secure-boot.js';
import type { KeptFirmware, ObservedFirmware } from './state.js';
import { filesOf, isEmpty, isUefi, stateOf, tpmIn, variablesDirectory } from './state.js';

/** For a Domain that is yet to be created: what it left when it was deleted, or what its `uuid` asks for. */
export async function findKept(
  manifest: DomainManifest,
  { driver, owner }: ObserveContext,
): Promise<KeptFirmware | undefined> {
  const uuid = manifest.spec.uuid?.toLowerCase();
  const own = await readKept(driver, owner, idOf(manifest));
  const kept =
    uuid === undefined || own?.uuid === uuid
      ? own
      : (await listKept(driver, RECENT)).find((other) => other.uuid === uuid);
  return kept && !(await driver.domains.lookupByUuid(kept.uuid)) ? kept : undefined;
}

export async function observeFirmware(
  rendering: Rendering,
  uuid: string,
  kept: KeptFirmware | undefined,
  context: ObserveContext,
): Promise<ObservedFirmware | undefined> {
  const { domain, desired, defaults, manifest } = rendering;
  const had = domain ? stateOf(domain, context.host) : (kept?.state ?? {});
  const wantsUefi = isUefi(desired) || isUefi(defaults);
  if (isEmpty(had) && !had.uefi && !wantsUefi && !tpmIn(desired)) return undefined;
  const directory = variablesDirectory(context.host, domain);
  const firmware: ObservedFirmware = { had, directory };
  refuseFixedKeys(rendering, firmware);
  if (wantsUefi && !had.uefi && directory) {
    const stem = posix.join(directory, `${libvirtNameOf(manifest)}_VARS`);
    if (await isTaken(stem, domain, context)) firmware.spare = `${stem}.${uuid.slice(0, 8)}.fd`;
  }
  if (!domain && !kept) {
    const disks = dataDisks(desired);
    firmware.usedDisks = (manifest.spec.disks ?? []).flatMap(({ name, device, readOnly, volume }) => {
      const source =
        volume === undefined ? undefined : context.manifestOf(referenceTo('Volume', volume, manifest));
      return device === 'cdrom' || readOnly || (source && !source.spec.adopt) ? [] : [name];
    });
    firmware.predecessor = (await listKept(context.driver, RECENT)).find(
      (other) => other.owner === context.owner && other.disks.some((disk) => disks.includes(disk)),
    );
  }
  return firmware;
}

/** As after a rename, or where another owner had a Domain of this name. */
async function isTaken(
  stem: string,
  domain: HostDomain | undefined,
  { driver }: ObserveContext,
): Promise<boolean> {
  const [uses, kept] = await Promise.all([readDomainUses(driver, RECENT), listKept(driver, RECENT)]);
  const paths = [
    ...uses.flatMap((use) => (use.domain.uuid === domain?.ref.uuid ? [] : (use.path ?? []))),
    ...kept.flatMap(({ state }) => filesOf(state)),
  ];
  return paths.some((path) => path.startsWith(`${stem}.`));
}

/** How to rename a domain, for a manifest whose `libvirtName` has been edited. */
export function renameAdvice(domain: HostDomain, name: string, { host }: ObserveContext): string {
  const { uefi, tpm } = stateOf(domain, host);
  const advice = 'Rename it with virsh domrename first';
  const variables = uefi?.variables;
  if (variables === undefined) return tpm ? `${advice}, which keeps its TPM state` : advice;
  if (!posix.isAbsolute(variables))
    return `${advice}, and rename its UEFI variables from ${variables} to ${name}_VARS.fd in libvirt's nvram directory`;
  return `${advice}, and apply this again before it is started, which keeps its UEFI variables${tpm ? ' and TPM state' : ''}`;
}
