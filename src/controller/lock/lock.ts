import { createHash } from 'node:crypto';
import type { Server } from 'node:net';
import { LibvirtError } from '../../driver/errors.js';
import type { Clock } from '../clock.js';
import type { EngineOptions } from '../engine.js';
import { Failure, LOCKED } from '../status/outcome.js';
import { describeHolder, type Holder, thisProcess } from './holder.js';
import { Marker } from './marker.js';
import { listenAs, listenerOn } from './socket.js';

/** A holder on another machine that is silent for this long is taken to be dead. */
const CHALLENGE_TIMEOUT = 5_000;
const CHALLENGE_POLL = 100;
/** For this long, one refusal speaks for every object. */
const REFUSAL_LIFETIME = 10_000;
const MAX_ATTEMPTS = 5;

/**
 * One process at a time changes an owner's objects on a host. A converged host must get no changing call,
 * so a process starts with a socket on its own machine, and marks the host only before its first change.
 */
export class Lock {
  /** Whether changes may be made. */
  acquired = false;
  /** Who is in the way. */
  obstacle: string | undefined;
  readonly #me: Holder;
  readonly #marker: Marker;
  #socket: Server | undefined;
  #marked = false;
  #taking: Promise<void> | undefined;
  #refusedUntil = 0;
  #released = false;

  constructor(
    private readonly options: EngineOptions,
    private readonly clock: Clock,
  ) {
    const { driver, owner, continuous = false } = options;
    // Each user has a session daemon of their own behind the same URI.
    const user = /\/session\b/.test(driver.uri) ? process.getuid?.() : '';
    const socket = createHash('sha256').update(`${driver.uri}\0${user}\0${owner}`).digest('hex');
    this.#me = thisProcess(socket, continuous, clock.now());
    this.#marker = new Marker(driver, owner);
  }

  get uuid(): string {
    return this.#marker.uuid;
  }

  /** Changes nothing on a converged host. False if another process on this machine has the owner. */
  async reserve(): Promise<boolean> {
    const rival = (await this.#rivalForSocket()) ?? (await this.#rivalByAnotherUri());
    this.obstacle = rival && this.#refusal(rival);
    // Waiting must not keep the holder out.
    if (rival || this.#released) this.#closeSocket();
    return !rival;
  }

  /** Before a change. Throws if a living process has the host. */
  async take(): Promise<void> {
    if (this.obstacle && this.clock.now() < this.#refusedUntil) throw new Failure(LOCKED, this.obstacle);
    this.#taking ??= this.#take().finally(() => {
      this.#taking = undefined;
    });
    await this.#taking;
  }

  /** After an event of the marker, or a gap in events. Gives whether a lock that was refused is now free. */
  async review(): Promise<boolean> {
    if (!this.#marked && !this.obstacle) return false;
    const holder = await this.#marker.read();
    if (holder?.token === this.#me.token) {
      if (holder.challenge && !this.#released) await this.#marker.write(this.#me);
      return false;
    }
    this.acquired = false;
    if (holder || !this.obstacle) return false;
    this.obstacle = undefined;
    return true;
  }

  /** A marker that cannot be removed is like that of a killed process, and blocks nobody. */
  async release(): Promise<void> {
    this.#released = true;
    this.acquired = false;
    try {
      await this.#taking;
      if (this.#marked) await this.#marker.removeIfOf(this.#me);
    } finally {
      this.#closeSocket();
    }
  }

  #closeSocket(): void {
    this.#socket?.close();
    this.#socket = undefined;
  }

  async #rivalForSocket(): Promise<Holder | undefined> {
    // Each process has a memory:// of its own.
    if (!this.#me.machine || this.options.driver.uri.startsWith('memory:')) this.#me.machine = '';
    for (let attempt = 1; this.#me.machine && !this.#socket && attempt <= MAX_ATTEMPTS; attempt++) {
      this.#socket = await listenAs(this.#me).catch(() => undefined);
      const rival = this.#socket ? undefined : await listenerOn(this.#me.socket);
      if (rival) return rival;
    }
    // Without a socket, others must not take the lack of one for this process's death.
    if (!this.#socket) this.#me.machine = '';
    return undefined;
  }

  async #rivalByAnotherUri(): Promise<Holder | undefined> {
    const holder = await this.#marker.read().catch(() => undefined);
    if (!holder || !this.#isNear(holder)) return undefined;
    if (await this.#isAlive(holder)) return holder;
    // Taking the marker away was the last step of the run that was killed. A continuous run has no last
    // step, and its host may be converged, so its marker stays until the next change.
    if (holder.mode === 'once') await this.#marker.removeIfOf(holder).catch(() => undefined);
    return undefined;
  }

  async #take(): Promise<void> {
    const rival = await this.#mark().catch((error: unknown) => {
      // A host that has no secrets, or denies them, leaves only the socket.
      if (error instanceof LibvirtError) return undefined;
      throw error;
    });
    this.obstacle = rival && this.#refusal(rival);
    this.acquired = !rival && !this.#released;
    this.#refusedUntil = this.clock.now() + REFUSAL_LIFETIME;
    if (this.obstacle) throw new Failure(LOCKED, this.obstacle);
  }

  /** Gives the living holder, if it is another. */
  async #mark(): Promise<Holder | undefined> {
    for (let attempt = 1; attempt <= MAX_ATTEMPTS && !this.#released; attempt++) {
      const holder = await this.#marker.read();
      if (holder && holder.token !== this.#me.token) {
        if (await this.#isAlive(holder)) return holder;
        if (this.#released) break;
        await this.#marker.removeIfOf(holder);
      }
      // Before the call, whose outcome may never be known.
      this.#marked = true;
      if (await this.#marker.write(this.#me)) return undefined;
    }
    return this.#marker.read();
  }

  #isNear({ machine }: Holder): boolean {
    return machine !== '' && machine === this.#me.machine;
  }

  async #isAlive(holder: Holder): Promise<boolean> {
    if (!this.#isNear(holder)) return this.#answersChallenge(holder);
    const answer = await listenerOn(holder.socket);
    return answer !== undefined && (answer.token === holder.token || answer.token === '');
  }

  async #answersChallenge(holder: Holder): Promise<boolean> {
    if (!(await this.#marker.write({ ...holder, challenge: this.#me.token }))) return false;
    for (let waited = 0; waited < CHALLENGE_TIMEOUT && !this.#released; waited += CHALLENGE_POLL) {
      await new Promise<void>((resolve) => this.clock.after(CHALLENGE_POLL, resolve));
      const now = await this.#marker.read();
      if (now?.token !== holder.token) return false;
      if (!now.challenge) return true;
    }
    return false;
  }

  #refusal(holder: Holder): string {
    return `the owner "${this.options.owner}" is locked on this host by another virtloop: ${describeHolder(holder)}. Stop that one, or use another --owner`;
  }
}
