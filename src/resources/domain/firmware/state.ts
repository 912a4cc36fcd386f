/** What opens a guest's disks and is on none of them: its UEFI variables and the state of its emulated TPM. */
import { posix } from 'node:path';
import type { HostInfo } from '../../../driver/driver.js';
import { parse } from '../../../xml/parse.js';
import { serialize } from '../../../xml/serialize.js';
import { type Element, element, find, findAll, read } from '../../../xml/tree.js';
import type { HostDomain } from '../../host/domains/lookup.js';
import type { FirmwareState } from '../../host/domains/record.js';
import type { OwnerRecord } from '../../shared/records/record.js';

const SYSTEM_DIRECTORY = '/var/lib/libvirt/qemu/nvram';
export const FIRMWARE_ELEMENTS = ['firmware', 'loader', 'nvram'];

export function isUefi(document: Element | undefined): boolean {
  return read(document, 'os@firmware') === 'efi' || read(document, 'os/loader@type') === 'pflash';
}

export function namedVariables(document: Element | undefined): string | undefined {
  return read(document, 'os/nvram') || read(document, 'os/nvram/source@file');
}

/** Where libvirt puts the variables that a definition does not name. Empty for a session daemon that has not shown it. */
export function variablesDirectory(host: HostInfo, domain: HostDomain | undefined): string {
  const chosen = namedVariables(domain?.live);
  if (chosen && !namedVariables(domain?.stored) && posix.basename(chosen) === `${domain?.ref.name}_VARS.fd`)
    return posix.dirname(chosen);
  // Only a daemon that runs as root has the driver that changes the owners of files.
  const models = findAll(parse(host.capabilities), 'host/secmodel/model').map(({ text }) => text);
  return models.length === 0 || models.includes('dac') ? SYSTEM_DIRECTORY : '';
}

/** Before libvirt 9.2 a definition does not name the file, which then goes by the domain's name. */
export function variablesIn(document: Element, name: string, directory: string): string | undefined {
  const named = namedVariables(document);
  if (named || !isUefi(document)) return named;
  const hasNoFile = read(document, 'os/loader@stateless') === 'yes' || find(document, 'os/nvram/source');
  return hasNoFile ? undefined : posix.join(directory, `${name}_VARS.fd`);
}

export function tpmIn(document: Element | undefined): FirmwareState['tpm'] {
  const backend = findAll(document, 'devices/tpm/backend').find((one) => read(one, '@type') === 'emulator');
  if (!backend) return undefined;
  const isLasting = read(backend, '@persistent_state') === 'yes' || find(backend, 'source');
  return { version: read(backend, '@version') ?? '2.0', lasting: isLasting ? true : undefined };
}

/** What a domain has on its host: by its definition, and by what its record says that edits have set aside. */
export function stateOf(domain: HostDomain, host: HostInfo): FirmwareState {
  const { stored, live, record, ref } = domain;
  const aside = record?.firmware;
  const tpm = tpmIn(stored) ?? aside?.tpm ?? tpmIn(live);
  if (!isUefi(stored)) return { ...aside, tpm };
  const parts = FIRMWARE_ELEMENTS.map((name) => find(stored, `os/${name}`));
  const os = serialize(element('os', { firmware: read(stored, 'os@firmware') }, parts));
  // After virsh domrename, the record still has the name that the file was made under.
  const name = record?.spec.libvirtName ?? ref.name;
  return {
    ...aside,
    tpm,
    uefi: { os, variables: variablesIn(stored, name, variablesDirectory(host, domain)) },
  };
}

export function filesOf({ uefi, formerVariables = [] }: FirmwareState): string[] {
  return [...new Set([...(uefi?.variables ? [uefi.variables] : []), ...formerVariables])];
}

export function isEmpty(state: FirmwareState): boolean {
  return !state.tpm && filesOf(state).length === 0;
}

export interface ObservedFirmware {
  had: FirmwareState;
  /** See `variablesDirectory`. */
  directory: string;
  /** For a guest that is yet to have variables, where the file that libvirt would choose is another's. */
  spare?: string | undefined;
  /** A deleted Domain that had one of this new one's disks, and whose state this one does not get. */
  predecessor?: KeptFirmware | undefined;
  /** The disks of a new domain that another host may have run it on, as before a fence. */
  usedDisks?: string[];
}

/** It has the Domain's id and is `released`, like the record of a retained Volume. */
export interface KeptFirmware extends OwnerRecord {
  uuid: string;
  /** The domain's `type`, such as `kvm`. */
  type: string;
  state: FirmwareState;
  /** Each is a path, `pool/name`, or the name of an image on a server. */
  disks: string[];
}
