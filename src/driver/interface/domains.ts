import type { Definitions, ObjectRef, Scope } from './definitions.js';
import type { GuestCalls } from './guests.js';

export interface DomainRef extends ObjectRef {
  /** Whether the domain had a running process when this reference was made. */
  active: boolean;
}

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

export interface UndefineOptions {
  /** Keep the UEFI variables and the TPM's state, which otherwise go with the domain. */
  keepFirmwareState?: boolean;
  /** Keep just the variables. */
  keepVariables?: boolean;
}

export interface Domains extends Definitions<DomainRef>, LiveChanges, GuestCalls {
  /** Also drops managed save and the metadata of snapshots and checkpoints, where the hypervisor has them. */
  undefine(ref: ObjectRef, options?: UndefineOptions): Promise<void>;
  state(ref: ObjectRef): Promise<DomainState>;
  startPaused(ref: ObjectRef): Promise<void>;
  /** Only asks; `default` leaves the way to the hypervisor. */
  shutdown(ref: ObjectRef, via: 'agent' | 'acpi' | 'signal' | 'default'): Promise<void>;
  pause(ref: ObjectRef): Promise<void>;
  resume(ref: ObjectRef): Promise<void>;
  /** Wakes a guest that suspended itself to RAM. */
  wake(ref: ObjectRef): Promise<void>;
  save(ref: ObjectRef): Promise<void>;
  hasSavedState(ref: ObjectRef): Promise<boolean>;
  /** As good as pulling the plug on the guest in it. */
  discardSavedState(ref: ObjectRef): Promise<void>;
  /** The live document of the guest in the managed save image. */
  savedXml(ref: ObjectRef): Promise<string>;
  /** Whether a driver in the running guest has taken up the memory balloon. */
  hasBalloonDriver(ref: ObjectRef): Promise<boolean>;
  /** Replaces the `<metadata>` child of a namespace; `xml` declares no namespace, and undefined removes it. */
  setMetadata(
    ref: ObjectRef,
    scope: Scope,
    namespace: { prefix: string; uri: string },
    xml: string | undefined,
  ): Promise<void>;
  addresses(ref: ObjectRef, source: 'lease' | 'agent'): Promise<InterfaceAddresses[]>;
  /** Attaches to the first console. Fails while another client has it, unless `force` takes it away. */
  openConsole(ref: ObjectRef, options?: { force?: boolean }): Promise<GuestConsole>;
  /** Every domain in one call. Never waits for a busy guest, whose figures may then be incomplete. */
  statistics(): Promise<DomainStatistics[]>;
}

/** These act on the running guest only. */
export interface LiveChanges {
  setText(ref: ObjectRef, which: 'title' | 'description', text: string | undefined): Promise<void>;
  setVcpus(ref: ObjectRef, count: number): Promise<void>;
  setBalloon(ref: ObjectRef, kibibytes: number): Promise<void>;
  pinVcpu(ref: ObjectRef, vcpu: number, hostCpus: number[]): Promise<void>;
  addIoThread(ref: ObjectRef, id: number): Promise<void>;
  removeIoThread(ref: ObjectRef, id: number): Promise<void>;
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

export interface GuestConsole {
  /** Ends when the guest stops or the console is closed. */
  output: AsyncIterable<Uint8Array>;
  write(input: Uint8Array): Promise<void>;
  close(): void;
}

export interface DomainStatistics {
  domain: DomainRef;
  state: DomainState;
  /** Named as `virsh domstats` does: `cpu.time`, `balloon.current`, `block.0.name`, `net.0.rx.bytes`… */
  values: Record<string, number | string>;
}
