import type { Definitions, ObjectRef } from './definitions.js';

export interface VolumeRef {
  pool: string;
  name: string;
  key: string;
}

export interface Pools extends Definitions<ObjectRef> {
  /** Starts a pool that has no definition, and so is gone once it is stopped. */
  createTransient(xml: string): Promise<ObjectRef>;
  undefine(ref: ObjectRef): Promise<void>;
  isActive(ref: ObjectRef): Promise<boolean>;
  /** Makes the directory. With `format` it formats the devices, but never overwrites a filesystem. */
  build(ref: ObjectRef, options?: { format?: boolean }): Promise<void>;
  /** Has libvirt look at the storage again. */
  refresh(ref: ObjectRef): Promise<void>;
}

export interface Volumes {
  list(pool: ObjectRef): Promise<VolumeRef[]>;
  lookup(pool: ObjectRef, name: string): Promise<VolumeRef | undefined>;
  lookupByPath(path: string): Promise<VolumeRef | undefined>;
  xml(ref: VolumeRef): Promise<string>;
  create(pool: ObjectRef, xml: string): Promise<VolumeRef>;
  /** Makes a volume with the content of `original`. */
  clone(pool: ObjectRef, xml: string, original: VolumeRef): Promise<VolumeRef>;
  resize(ref: VolumeRef, bytes: number): Promise<void>;
  /**
   * A number in `content` is a hole of that many zero bytes. If `content` throws, the stream is aborted.
   * libvirt can lose an error in the last writes, so check the length afterwards.
   */
  upload(ref: VolumeRef, content: AsyncIterable<Uint8Array | number>): Promise<void>;
  /** A `length` of 0 reads to the end. */
  download(ref: VolumeRef, offset: number, length: number): AsyncIterable<Uint8Array>;
  /** Only RBD takes `withSnapshots`, and without it refuses an image that has any. */
  delete(ref: VolumeRef, options?: { withSnapshots?: boolean }): Promise<void>;
}

export interface Secrets {
  /** The UUID of every secret. */
  list(): Promise<string[]>;
  xml(uuid: string): Promise<string | undefined>;
  define(xml: string): Promise<void>;
  undefine(uuid: string): Promise<void>;
  /** The UUID of the secret for a volume's path, or for the name of any other usage. */
  lookupByUsage(type: SecretUsage, id: string): Promise<string | undefined>;
  setValue(uuid: string, value: Uint8Array): Promise<void>;
  /** Undefined where there is no such secret or it has no value. Rejects for a private secret. */
  value(uuid: string): Promise<Uint8Array | undefined>;
}

export type SecretUsage = 'volume' | 'ceph' | 'iscsi' | 'tls' | 'vtpm';
