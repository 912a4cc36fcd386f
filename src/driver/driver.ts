/** How libvirt names a domain, network or pool. The UUID is in its usual text form. */
export interface ObjectRef {
  name: string;
  uuid: string;
}

export interface DomainRef extends ObjectRef {
  /** Whether the domain had a running process when this reference was made. */
  active: boolean;
}

export interface VolumeRef {
  pool: string;
  name: string;
  key: string;
}

/** The stored definition, or the running object. */
export type Scope = 'stored' | 'live';

export interface DomainState {
  state: 'running' | 'paused' | 'shutdown' | 'shutoff' | 'crashed' | 'pmsuspended' | 'unknown';
  /** libvirt's reason as virsh spells it, in kebab case: `user`, `io-error`, `destroyed`, `starting-up`… */
  reason: string;
}

export interface InterfaceAddresses {
  mac: string | undefined;
  addresses: string[];
}

/** Named numbers, spelt as libvirt does: `cpu_shares`, `read_bytes_sec`, `inbound.average`. */
export type Tunables = Record<string, number>;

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

export interface DefineOptions {
  /** Have libvirt check the document against its grammar, where its version can. */
  validate?: boolean;
}

export interface HostInfo {
  /** `QEMU`, `LXC`, `TEST`… */
  hypervisor: string;
  hostname: string;
  /** major * 1,000,000 + minor * 1,000 + release. */
  libvirtVersion: number;
  /** The `<capabilities>` document. */
  capabilities: string;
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

export interface UndefineOptions {
  /** Keep the UEFI variables and the TPM's state, which otherwise go with the domain. */
  keepFirmwareState?: boolean;
}

export interface Domains extends Definitions<DomainRef> {
  /** Also drops managed save and the metadata of snapshots and checkpoints, where the hypervisor has them. */
  undefine(ref: ObjectRef, options?: UndefineOptions): Promise<void>;
  state(ref: ObjectRef): Promise<DomainState>;
  startPaused(ref: ObjectRef): Promise<void>;
  /** Only asks; `default` leaves the way to the hypervisor. */
  shutdown(ref: ObjectRef, via: 'agent' | 'acpi' | 'default'): Promise<void>;
  pause(ref: ObjectRef): Promise<void>;
  resume(ref: ObjectRef): Promise<void>;
  /** Wakes a guest that suspended itself to RAM. */
  wake(ref: ObjectRef): Promise<void>;
  save(ref: ObjectRef): Promise<void>;
  hasSavedState(ref: ObjectRef): Promise<boolean>;
  /** Replaces the `<metadata>` child of a namespace; `xml` declares no namespace, and undefined removes it. */
  setMetadata(
    ref: ObjectRef,
    scope: Scope,
    namespace: { prefix: string; uri: string },
    xml: string | undefined,
  ): Promise<void>;
  addresses(ref: ObjectRef, source: 'lease' | 'agent'): Promise<InterfaceAddresses[]>;

  // These change the running guest only.
  setText(ref: ObjectRef, which: 'title' | 'description', text: string | undefined): Promise<void>;
  setVcpus(ref: ObjectRef, count: number): Promise<void>;
  setBalloon(ref: ObjectRef, kibibytes: number): Promise<void>;
  pinVcpu(ref: ObjectRef, vcpu: number, hostCpus: number[]): Promise<void>;
  setScheduler(ref: ObjectRef, values: Tunables): Promise<void>;
  setDiskLimits(ref: ObjectRef, target: string, values: Tunables): Promise<void>;
  setInterfaceLimits(ref: ObjectRef, mac: string, values: Tunables): Promise<void>;
  attachDevice(ref: ObjectRef, xml: string): Promise<void>;
  /** Only asks: the device stays in the live document until the guest lets it go. */
  detachDevice(ref: ObjectRef, xml: string): Promise<void>;
  /** `force` ejects a medium whose tray the guest has locked. */
  updateDevice(ref: ObjectRef, xml: string, options?: { force?: boolean }): Promise<void>;
  resizeDisk(ref: ObjectRef, target: string, bytes: number): Promise<void>;
  /** The size that the guest sees, which a volume's own figure can lag behind. */
  diskCapacity(ref: ObjectRef, target: string): Promise<number>;
}

export interface Networks extends Definitions<ObjectRef> {
  undefine(ref: ObjectRef): Promise<void>;
  isActive(ref: ObjectRef): Promise<boolean>;
  /** Starts a network that has no stored definition. */
  createTransient(xml: string): Promise<ObjectRef>;
  update(ref: ObjectRef, update: NetworkUpdate): Promise<void>;
  /** A port is a guest interface's `portid`. Stopping a network drops them all. */
  hasPort(ref: ObjectRef, portId: string): Promise<boolean>;
}

export interface Pools extends Definitions<ObjectRef> {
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
  clone(pool: ObjectRef, xml: string, original: VolumeRef): Promise<VolumeRef>;
  resize(ref: VolumeRef, bytes: number): Promise<void>;
  /** A number in `content` is a hole of that many zero bytes. If `content` throws, the stream is aborted. */
  upload(ref: VolumeRef, content: AsyncIterable<Uint8Array | number>): Promise<void>;
  download(ref: VolumeRef, offset: number, length: number): AsyncIterable<Uint8Array>;
  delete(ref: VolumeRef): Promise<void>;
}

export interface Secrets {
  /** The UUID of every secret. */
  list(): Promise<string[]>;
  xml(uuid: string): Promise<string | undefined>;
  define(xml: string): Promise<void>;
  undefine(uuid: string): Promise<void>;
}

export type HostObjectType = 'domain' | 'network' | 'pool' | 'secret';

export type DriverEvent =
  /** Something happened to an object; `detail` is for logs. A secret's name is its UUID. */
  | { type: HostObjectType; name: string; detail: string }
  | { type: 'disconnected'; error: Error }
  /** Events were missed, so everything must be looked at again. */
  | { type: 'reconnected' };

/** One hypervisor. Every method rejects with an error from `errors.ts`. */
export interface Driver {
  readonly uri: string;
  readonly domains: Domains;
  readonly networks: Networks;
  readonly pools: Pools;
  readonly volumes: Volumes;
  readonly secrets: Secrets;
  hostInfo(): Promise<HostInfo>;
  /** Resolves, once events are flowing, with the way to stop listening. */
  subscribe(listener: (event: DriverEvent) => void): Promise<() => void>;
  close(): Promise<void>;
}
