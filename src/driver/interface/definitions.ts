/** How libvirt names a domain, network or pool. The UUID is in its usual text form. */
export interface ObjectRef {
  name: string;
  uuid: string;
}

/** The stored definition, or the running object. */
export type Scope = 'stored' | 'live';

export interface DefineOptions {
  /** Have libvirt check the document against its grammar, where its version can. */
  validate?: boolean;
}

/** What domains, networks and pools share. A lookup gives undefined where there is no such object. */
export interface Definitions<Ref extends ObjectRef> {
  list(): Promise<Ref[]>;
  lookup(name: string): Promise<Ref | undefined>;
  lookupByUuid(uuid: string): Promise<Ref | undefined>;
  /** A domain's document includes its passwords. An object that is not running has only its stored one. */
  xml(ref: ObjectRef, scope: Scope): Promise<string>;
  define(xml: string, options?: DefineOptions): Promise<Ref>;
  isPersistent(ref: ObjectRef): Promise<boolean>;
  autostart(ref: ObjectRef): Promise<boolean>;
  setAutostart(ref: ObjectRef, enabled: boolean): Promise<void>;
  start(ref: ObjectRef): Promise<void>;
  /** Stops it at once. Deletes no data. */
  destroy(ref: ObjectRef): Promise<void>;
}
