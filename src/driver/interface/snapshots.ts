import type { ObjectRef } from './definitions.js';

export interface SnapshotOptions {
  /** Leave out the guest's memory. Every disk that is taken must then be `external`. */
  diskOnly?: boolean;
  /** With `diskOnly`, libvirt freezes the filesystems through the guest agent, and thaws them whatever follows. */
  quiesce?: boolean;
}

export interface Snapshots {
  /** Their names. A hypervisor that has no snapshots has none. */
  list(domain: ObjectRef): Promise<string[]>;
  /** The `<domainsnapshot>` document, with passwords. Undefined where it or its domain is gone. */
  xml(domain: ObjectRef, name: string): Promise<string | undefined>;
  /** Takes all of the disks or none. */
  create(domain: ObjectRef, xml: string, options?: SnapshotOptions): Promise<void>;
  /** Tells libvirt of a snapshot that the disks already hold, and makes it the parent of the next. */
  redefine(domain: ObjectRef, xml: string): Promise<void>;
  /** Replaces the document of a snapshot that libvirt has, and changes nothing else. */
  amend(domain: ObjectRef, xml: string): Promise<void>;
  /** Ends the running guest, and rolls back the definition with its `<metadata>`. A managed save image stays. */
  revert(domain: ObjectRef, name: string): Promise<void>;
  /** An external snapshot's overlays are merged into the images below them. */
  delete(domain: ObjectRef, name: string): Promise<void>;
}
