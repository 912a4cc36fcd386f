import type { DefineOptions, Definitions, ObjectRef, Scope } from './definitions.js';

/** What libvirt calls the parts of a network that can change while it runs. */
export type NetworkSection = 'dhcp-host' | 'dhcp-range' | 'portgroup' | 'dns-host' | 'dns-txt' | 'dns-srv';

export interface NetworkUpdate {
  command: 'add' | 'modify' | 'delete';
  section: NetworkSection;
  /** Which `<ip>` a DHCP entry belongs to; libvirt picks one if this is left out. */
  parentIndex?: number;
  xml: string;
  scopes: Scope[];
}

export interface Networks extends Definitions<ObjectRef> {
  undefine(ref: ObjectRef): Promise<void>;
  isActive(ref: ObjectRef): Promise<boolean>;
  update(ref: ObjectRef, update: NetworkUpdate): Promise<void>;
  /** A port is a guest interface's `portid`. Stopping a network drops them all. */
  hasPort(ref: ObjectRef, portId: string): Promise<boolean>;
}

export interface Filters {
  list(): Promise<ObjectRef[]>;
  lookup(name: string): Promise<ObjectRef | undefined>;
  lookupByUuid(uuid: string): Promise<ObjectRef | undefined>;
  xml(ref: ObjectRef): Promise<string>;
  /** Takes effect at once on the running guests that use the filter. */
  define(xml: string, options?: DefineOptions): Promise<ObjectRef>;
  undefine(ref: ObjectRef): Promise<void>;
}
