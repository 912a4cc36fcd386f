import type { DomainSpec } from '../../../api/kinds/domain/index.js';
import type { ManagedSpec, Manifest } from '../../../api/manifest.js';
import type { Driver, ObjectRef, Scope } from '../../../driver/driver.js';
import { serialize } from '../../../xml/serialize.js';
import type { DefinitionState } from '../../shared/definition/definition.js';
import { defaultUuid } from '../../shared/records/ownership.js';
import { type OwnerRecord, RECORD_NAMESPACE, recordElement } from '../../shared/records/record.js';

export type DomainManifest = Manifest<DomainSpec>;

/** Where the manifest's devices are in the definition, by their names. */
export interface Placements {
  disks: Record<string, { target: string; bus: string; source?: string }>;
  interfaces: Record<string, { mac: string }>;
  /** `key` tells it from others in the XML. A PCI device also has what was `asked` for, and where that was. */
  hostDevices?: Record<string, { key: string; asked?: string; address?: string }>;
}

/** Which disk the guest boots, where the manifest gives no order. Disks go by their names. */
export interface BootDisk {
  /** The one that a new domain would boot. */
  listed: string;
  /** Another only for a guest that has always booted another, until an edit changes `listed`. */
  boots: string;
  /** Set while the definition names that disk in a boot order: the sorts of device that this stands for. */
  sorts?: readonly string[];
}

export interface DomainRecord extends OwnerRecord<ManagedSpec & Pick<DomainSpec, 'shutdown' | 'autostart'>> {
  definition: DefinitionState;
  /** The `state` that virtloop last set out to bring the guest to, or found it in, unless that is `Running`. */
  state?: DomainSpec['state'];
  /** A step of the latest edit failed, so what is left to do is no drift. */
  unfinished?: true | undefined;
  placements: Placements;
  /** Where devices were before the latest edits, since the guest may have them still. */
  departed?: Placements[] | undefined;
  bootDisk?: BootDisk | undefined;
  /** The UEFI variables and TPM state that edits have taken the guest off, and that are still on the host. */
  firmware?: FirmwareState | undefined;
  /** What adoption found for fields that the manifest has never named, by field. These stand in for defaults. */
  inherited: Record<string, string>;
  /** What each extension asked to have kept, by its name. */
  extensions: Record<string, unknown>;
}

/** True of one run of a guest. It is kept in the live document's record, and so ends with the run. */
export interface Run {
  /** The revision of the definition that the guest was started from. */
  revision: number;
  /** The keys of the live changes that the hypervisor said it cannot make. */
  refused: string[];
  /** The revision of the cloud-init seed that the guest was started with, if that had been edited. */
  seed?: number | undefined;
}

export type StoredRecord = DomainRecord & { run?: Run | undefined };

/** Until virtloop writes to it, the live record is the copy that libvirt made at the start. */
export function runOf(liveRecord: StoredRecord | undefined): Run {
  const seed = (liveRecord?.extensions.cloudInit as { revision?: number } | undefined)?.revision;
  return liveRecord?.run ?? { revision: liveRecord?.definition.revision ?? 0, refused: [], seed };
}

export function recordedState({ state }: DomainSpec): DomainRecord['state'] {
  return state === 'Running' ? undefined : state;
}

export function writeRecord(
  driver: Driver,
  ref: ObjectRef,
  scope: Scope,
  record: StoredRecord | undefined,
): Promise<void> {
  return driver.domains.setMetadata(ref, scope, RECORD_NAMESPACE, record && serialize(recordElement(record)));
}

export interface FirmwareState {
  /** `os` is an `<os>` with just the firmware. `variables` is a bare name where the directory is not known. */
  uefi?: { os: string; variables?: string | undefined } | undefined;
  /** libvirt keeps its state under the domain's UUID. `lasting`: the definition says never to delete that. */
  tpm?: { version: string; lasting?: true | undefined } | undefined;
  /** The variable files that edits have taken the guest off. */
  formerVariables?: string[] | undefined;
}

/** The UUID that the domain is created with. */
export function uuidOf(manifest: DomainManifest, owner: string): string {
  return manifest.spec.uuid?.toLowerCase() ?? defaultUuid(manifest, owner);
}
