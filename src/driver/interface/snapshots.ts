import type { ObjectRef } from './definitions.js';

export interface SnapshotOptions {
  /** Leave out the guest's memory. Every disk that is taken must then be `external`. */
  diskOnly?: boolean;
  /** With `diskOnly`, libvirt freezes the filesystems through the guest agent, and thaws them whatever follows. */
  quiesce?: boolean;
}

/** An overlay to merge into the image right below it, and then delete. */
export interface Commit {
  target: string;
  overlay: string;
  base: string;
}

export interface OfflineCommit extends Commit {
  /** A domain with `base` at `target`. It is paused throughout, and ends with the call or its connection. */
  xml: string;
  /** The overlay on `overlay`, which is left resting on `base`. */
  above?: string | undefined;
}

export interface Snapshots {
  /** Their names. A hypervisor that has no snapshots has none. */
  list(domain: ObjectRef): Promise<string[]>;
  /** The names of the checkpoints that backup tools have made. */
  checkpoints(domain: ObjectRef): Promise<string[]>;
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
  /** Deletes what libvirt knows of a snapshot, and leaves the disks as they are. */
  forget(domain: ObjectRef, name: string): Promise<void>;
  /** In a running guest. A commit that is under way on the disk is finished instead. */
  commit(domain: ObjectRef, commit: Commit, signal: AbortSignal): Promise<void>;
  /** For images that no guest has open. Does nothing if the overlay is gone. */
  commitOffline(commit: OfflineCommit, signal: AbortSignal): Promise<void>;
}
