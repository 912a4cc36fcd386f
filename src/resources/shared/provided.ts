/** What kinds tell the objects that depend on them. */
import type { Element } from '../../xml/tree.js';

export interface ProvidedPool {
  libvirtName: string;
  type: string;
  /** Where its volumes are, for the types that have such a place. */
  path?: string;
  /** Its `<pool>`. In a dry run the host may not have that yet. */
  definition?: Element;
}

export interface ProvidedVolume {
  /** How a domain reaches it. */
  type: 'file' | 'block';
  path: string;
  /** The disk driver's format: `qcow2`, or `raw` (also for an ISO). */
  format: string;
  capacity?: number;
  /** For a LUKS volume, the secret that opens it. */
  secretUuid?: string;
  /** For a volume that is reached over the network and not by `path`, its names in libvirt. */
  remote?: { pool: string; name: string; poolDefinition?: Element | undefined };
}

export interface ProvidedSecret {
  uuid: string;
}

export interface ProvidedNetwork {
  libvirtName: string;
}
