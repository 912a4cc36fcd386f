import type { DomainSpec } from '../../../api/kinds/domain/index.js';
import type { FieldChange, StepContext } from '../../../controller/contract.js';
import type { ObjectRef } from '../../../driver/driver.js';
import type { FlatDocument } from '../../../xml/flatten.js';
import type { Element } from '../../../xml/tree.js';
import type { Chain } from '../../host/domains/chain.js';
import type { HostDomain } from '../../host/domains/lookup.js';
import type { BootDisk, DomainManifest, Placements } from '../../host/domains/record.js';
import type { Fields } from '../../import/fields.js';
import type { Binding } from '../../shared/definition/bindings.js';
import type { Label } from '../../shared/definition/describe.js';
import type { Platform } from '../definition/platform.js';
import type { ObservedFirmware } from '../firmware/state.js';
import type { Hardware } from '../host-devices/hardware.js';
import type { ResolvedDisk, ResolvedInterface } from '../references.js';

/** A manifest on its way to XML. Parts add to `desired`, `defaults` and `placements`. */
export interface Rendering {
  manifest: DomainManifest;
  spec: DomainSpec;
  owner: string;
  platform: Platform;
  /** Undefined if it is yet to be created. */
  domain: HostDomain | undefined;
  /** The domain exists and has no record, so what the manifest leaves out is to stay as it is. */
  adopting: boolean;
  /** The `xml` field, which is merged over `desired` after the last part. */
  fragment: Element | undefined;
  disks: readonly ResolvedDisk[];
  interfaces: readonly ResolvedInterface[];
  /** Missing where there is no host to ask. */
  hardware?: Hardware;
  /** The host's own `<disk>` for each that has been moved to an overlay, or may have been, by its target in `desired`. */
  overlaid?: ReadonlyMap<string | undefined, Element>;
  /** By image, the backing chains that the definition lacks or has wrong. */
  chains?: ReadonlyMap<string | undefined, Chain>;
  /** Missing for a guest that has nothing to do with UEFI or a TPM, and where there is no host to ask. */
  firmware?: ObservedFirmware | undefined;
  /** Only what the manifest names. Drift in it is repaired. */
  desired: Element;
  /** What a new domain starts from, and what a field that is no longer named goes back to. */
  defaults: Element;
  placements: Placements;
  inherited: Record<string, string>;
  bootDisk?: BootDisk;
  /** The disk that the guest has booted so far, if it is still listed and an edit has put another first. */
  formerBootDisk?: string | undefined;
}

export interface Labelling {
  rendering: Rendering;
  /** The flat paths that virtloop is changing, or has changed since the guest was started. */
  touched: ReadonlySet<string>;
  /** The documents that are being compared. */
  documents: readonly FlatDocument[];
}

/** A running guest beside the definition that it should match. */
export interface LiveView {
  rendering: Rendering;
  live: Element;
  stored: Element;
  liveFlat: FlatDocument;
  storedFlat: FlatDocument;
  /** The flat paths that virtloop is changing, or has changed since the guest was started. */
  touched: ReadonlySet<string>;
  /** The flat paths that this pass changes in the definition. */
  changing: ReadonlySet<string>;
  /** False where the guest is known to have no driver for its balloon, or none yet. */
  hasBalloonDriver: boolean;
  /** Whether the manifest names anything at or below a path, or did while the guest ran. */
  governs(path: string): boolean;
  /** What the definition said at a path when the guest was started. */
  startedWith(path: string): string | undefined;
  /** The diff from the guest to the definition at these paths. */
  describe(paths: readonly string[]): Difference[];
}

export type Difference = Omit<FieldChange, 'effect'>;

export interface LiveTarget extends StepContext {
  ref: ObjectRef;
  /** The definition as libvirt printed it back, with the addresses of new devices. */
  stored: Element;
}

export interface LiveChange {
  fields: Difference[];
  /** Missing where only a restart can make the change. */
  apply?: ((target: LiveTarget) => Promise<void>) | undefined;
  /** The guest may ignore it. The Domain waits for an `unplug`, and only reports on a `wish`. */
  request?: 'unplug' | 'wish';
  /** The flat path of the device that it takes out. */
  vacates?: string;
  /** How many PCI slots it takes. */
  slots?: number;
}

/** One part of the XML: how it is rendered, named in plans, and changed on a running guest. */
export interface Part {
  /** The fields that are one value in the XML. They need no `render` and no `label`. */
  bindings?: readonly Binding[];
  render?(rendering: Rendering): void;
  /** Mends the merged definition in place, where one change calls for another. Changes nothing otherwise. */
  amend?(merged: Element, rendering: Rendering): void;
  /** Undefined for a path of another part. No labels for what merely follows from another change. */
  label?(path: string, labelling: Labelling): Label | Label[] | undefined;
  /** Respells the live document in place, where libvirt prints the same thing differently there. */
  normalize?(live: Element): void;
  /** Whether `live` speaks for this path. An edit of any other path waits for a restart. */
  settles?(path: string, view: LiveView): boolean;
  live?(view: LiveView): LiveChange[];
  /** Adds the fields that `bindings` cannot read. One that would not render the document again is dropped. */
  import?(document: Element, fields: Fields): void;
}

/** A field's value if it is named, else what adoption `found`, for as long as the field stays unnamed. */
export function inherit(
  { adopting, domain, inherited }: Rendering,
  field: string,
  named: string | number | undefined,
  found: () => string | undefined,
  recordedAs = field,
): string | undefined {
  if (named !== undefined) return String(named);
  const value = adopting ? found() : domain?.record?.inherited[recordedAs];
  if (value !== undefined) inherited[field] = value;
  return value;
}

export function difference(field: string, from: unknown, to: unknown): Difference {
  return {
    field,
    ...(from !== undefined && { from: String(from) }),
    ...(to !== undefined && { to: String(to) }),
  };
}
