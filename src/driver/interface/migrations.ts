import type { ObjectRef } from './definitions.js';
import type { DomainCapabilitiesQuery } from './host.js';

/** Both hosts are given the same, in every phase. */
export interface MigrationSettings {
  domain: ObjectRef;
  /** The targets of the disks whose top images are copied into images that the target host already has. */
  copiedDisks: readonly string[];
  /** Skips libvirt's own test for shared storage, which knows only some kinds of filesystem. */
  provenShared: boolean;
  /** The guest is paused, and is to arrive so. */
  paused: boolean;
  /** Slows down a guest that changes its memory faster than it can be sent. */
  throttle: boolean;
  tls: boolean;
  /** The target host, as the source reaches it. libvirt's default is the target's host name. */
  address?: string | undefined;
  mebibytesPerSecond?: number | undefined;
}

/** What one phase has to tell the next, on the other host. */
export interface Handover {
  cookie: Uint8Array;
  /** The guest's document after `begin`, and where to send the guest after `prepare`. */
  text?: string | undefined;
}

export interface JobProgress {
  /** In bytes, of memory and disks together. */
  sent: number;
  remaining: number;
}

/**
 * libvirt's five phases, in their order. The caller goes between the hosts, so that neither needs a login
 * on the other. A host's phases share a connection, and until `finish` the target drops the guest with it.
 */
export interface Migrations {
  /** On the source. */
  begin(settings: MigrationSettings): Promise<Handover>;
  /** On the target, which starts a process that waits for the guest. */
  prepare(settings: MigrationSettings, begun: Handover): Promise<Handover>;
  /** On the source. Success leaves the guest paused there, and failure leaves it as it was. */
  perform(settings: MigrationSettings, prepared: Handover): Promise<Handover>;
  /** On the target, which defines the domain and only then lets the guest run. */
  finish(settings: MigrationSettings, performed: Handover): Promise<Handover>;
  /** On the source, which ends its process. Without `finished` it resumes the guest instead. */
  confirm(settings: MigrationSettings, finished: Handover | undefined): Promise<void>;
  /** Closes this host's connection for the phases, if it has one. */
  hangUp(domain: ObjectRef): Promise<void>;
  /** On the source. Undefined if the domain has no job. */
  progress(domain: ObjectRef): Promise<JobProgress | undefined>;
  /** On the source. Only asks, and does nothing if there is no job. */
  abort(domain: ObjectRef): Promise<void>;
  /** Why this host cannot give a guest that `<cpu>`. Undefined if it can, or cannot tell. */
  cpuMismatch(cpuXml: string, query: DomainCapabilitiesQuery): Promise<string | undefined>;
}
