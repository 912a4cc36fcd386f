// The driver behind `memory://`: a simulated hypervisor, for trying manifests out and for quick tests with
// injected faults. simulation.ts has its state, and the other files implement the Driver's methods on that.
import { setImmediate } from 'node:timers/promises';
import type { ConnectOptions, DomainState, Driver, DriverEvent } from '../driver.js';
import { ConnectError } from '../errors.js';
import { EventHub } from '../event-hub.js';
import { observed } from '../observe.js';
import { nameOf, parseDocument } from './documents.js';
import { enter, memoryDomains } from './domains.js';
import { memoryMachine } from './machine.js';
import { memoryMigrations } from './migrations.js';
import { memoryFilters, memoryNetworks } from './networks.js';
import type { Entry } from './registry.js';
import { memorySecrets } from './secrets.js';
import { type SimulatedGuest, Simulation } from './simulation.js';
import { memorySnapshots } from './snapshots.js';
import { memoryPools, memoryVolumes } from './volumes.js';

export interface Call {
  /** The path of the driver's method, such as `domains.define`. */
  name: string;
  args: unknown[];
  /** Whether it is a call that changes the host. */
  changing: boolean;
}

/** Stands between a driver and the host. It may fail or delay a call, before or after `proceed`. */
export type Interceptor = (call: Call, proceed: () => Promise<unknown>) => Promise<unknown>;

type Operations = Omit<Driver, 'uri' | 'subscribe' | 'close'>;

const READING =
  /^(list|lookup|is[A-Z]|has[A-Z])|[xX]ml$|^(state|autostart|addresses|diskCapacity|statistics|openConsole|refresh|value|progress|hangUp|cpuMismatch|hostInfo|hypervisorVersion|(domain|pool)Capabilities)$/;

/** A simulated hypervisor, with the controls that tests need. Nothing of it outlives the process. */
export class MemoryHost {
  /** The host itself, for changes "by hand": these calls send events, but are not counted or intercepted. */
  readonly direct: Operations;
  /** The names of the changing calls that have reached the host through its drivers. */
  readonly changes: string[] = [];
  intercept: Interceptor = (_call, proceed) => proceed();

  readonly #hubs = new Set<EventHub>();
  readonly #simulation = new Simulation((event) => this.#emit(event));
  #outage: ConnectError | undefined;

  constructor(readonly name = '') {
    const simulation = this.#simulation;
    this.direct = {
      ...memoryMachine(simulation, name || 'memory'),
      domains: memoryDomains(simulation),
      snapshots: memorySnapshots(simulation),
      migrations: memoryMigrations(simulation),
      networks: memoryNetworks(simulation),
      filters: memoryFilters(simulation),
      pools: memoryPools(simulation),
      volumes: memoryVolumes(simulation),
      secrets: memorySecrets(simulation),
    };
  }

  connect({ onCall }: ConnectOptions = {}): Driver {
    if (this.#outage) throw this.#outage;
    const hub = new EventHub();
    this.#hubs.add(hub);
    const operations = wrapMethods(this.direct, '', (call, run) =>
      observed(call.name, this.#call(hub, call, run), onCall),
    );
    return {
      ...operations,
      // The one method that gives no promise.
      volumes: { ...operations.volumes, download: this.direct.volumes.download },
      uri: `memory://${this.name}`,
      subscribe: async (listener) => hub.add(listener),
      close: async () => {
        hub.clear();
        this.#hubs.delete(hub);
      },
    };
  }

  /** Fails the next call of this name. With `afterEffect` the host carries it out first. */
  failNext(name: string, error: Error, { afterEffect = false } = {}): void {
    const others = this.intercept;
    let armed = true;
    this.intercept = async (call, proceed) => {
      if (!armed || call.name !== name) return others(call, proceed);
      armed = false;
      if (afterEffect) await others(call, proceed);
      throw error;
    };
  }

  /** Until `reconnect`, calls fail and events are lost. */
  disconnect(): void {
    const error = new ConnectError(`Lost the connection to memory://${this.name}.`);
    this.#emit({ type: 'disconnected', error });
    this.#outage = error;
  }

  reconnect(): void {
    this.#outage = undefined;
    this.#emit({ type: 'reconnected' });
  }

  /** To read how often a guest has booted, or to make it ignore requests. */
  guest(name: string): SimulatedGuest {
    return this.#simulation.guest(this.#domain(name));
  }

  /** What a running guest does by itself: it powers off, crashes, or is paused by an I/O error. */
  setGuestState(name: string, state: DomainState): void {
    enter(this.#simulation, this.#domain(name), state);
  }

  /** For drivers that connect from now on. */
  setLibvirtVersion(version: number): void {
    this.#simulation.libvirtVersion = version;
  }

  /** Takes a node device's `<device>` document. */
  plugDevice(xml: string): void {
    const device = parseDocument(xml, 'device');
    this.#simulation.nodeDevices.set(nameOf(device), device);
    this.#emit({ type: 'nodeDevice', name: nameOf(device), detail: 'created' });
  }

  unplugDevice(name: string): void {
    if (this.#simulation.nodeDevices.delete(name))
      this.#emit({ type: 'nodeDevice', name, detail: 'deleted' });
  }

  async #call(hub: EventHub, call: Call, run: () => Promise<unknown>): Promise<unknown> {
    // A real call lets timers and other work run, and a loop that never did would starve them.
    await setImmediate();
    if (!this.#hubs.has(hub))
      throw new ConnectError(`The connection to memory://${this.name} has been closed.`);
    if (this.#outage) throw this.#outage;
    return this.intercept(call, () => {
      if (call.changing) this.changes.push(call.name);
      return run();
    });
  }

  #domain(name: string): Entry {
    return this.#simulation.domains.named(name) ?? this.#simulation.domains.get({ name, uuid: '' });
  }

  #emit(event: DriverEvent): void {
    if (!this.#outage) for (const hub of this.#hubs) hub.emit(event);
  }
}

function wrapMethods<T extends object>(group: T, prefix: string, around: Interceptor): T {
  const wrapped = Object.entries(group).map(([key, member]) => {
    if (typeof member !== 'function') return [key, wrapMethods(member, `${key}.`, around)];
    const [name, changing] = [prefix + key, !READING.test(key)];
    return [key, (...args: unknown[]) => around({ name, args, changing }, async () => member(...args))];
  });
  return Object.fromEntries(wrapped);
}

const hosts = new Map<string, MemoryHost>();

/** The host that `memory://NAME` means in this process. */
export function memoryHost(name: string): MemoryHost {
  const host = hosts.get(name) ?? new MemoryHost(name);
  hosts.set(name, host);
  return host;
}
