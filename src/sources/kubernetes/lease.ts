import { type ApiClient, hasStatus } from './client.js';
import { pathOf, resourceOf } from './resources.js';

const LEASES = resourceOf('Lease', 'coordination.k8s.io/v1');

interface LeaseObject {
  metadata: { name: string; resourceVersion?: string };
  spec?: {
    holderIdentity?: string;
    leaseDurationSeconds?: number;
    acquireTime?: string;
    renewTime?: string;
    leaseTransitions?: number;
  };
}

export interface LeaseOptions {
  namespace: string;
  name: string;
  /** Unique to this process. */
  identity: string;
  /** Milliseconds. */
  duration: number;
}

/** One Lease. Clocks are never compared: a holder is gone when this process has seen no renewal for a whole term. */
export class Lease {
  /** The version of another's Lease that was last read, and when this process first saw it. */
  #seen = { version: '', at: 0 };

  constructor(
    private readonly client: ApiClient,
    private readonly options: LeaseOptions,
  ) {}

  /** Takes or renews the Lease if it may, and gives who holds it then. Undefined after a lost race. */
  async acquire(signal: AbortSignal, timeout: number): Promise<string | undefined> {
    const { name, identity, duration } = this.options;
    const lease = (await this.#read(signal, timeout)) ?? { metadata: { name } };
    const { holderIdentity, leaseTransitions = -1, acquireTime } = lease.spec ?? {};
    const isOurs = holderIdentity === identity;
    if (holderIdentity && !isOurs && !this.#hasRunOut(lease)) return holderIdentity;
    // A Lease's times must have six decimals.
    const now = new Date().toISOString().replace('Z', '000Z');
    const spec = {
      holderIdentity: identity,
      leaseDurationSeconds: Math.ceil(duration / 1000),
      acquireTime: isOurs ? acquireTime : now,
      renewTime: now,
      leaseTransitions: leaseTransitions + (isOurs ? 0 : 1),
    };
    return (await this.#write({ ...lease, spec }, signal, timeout)) ? identity : undefined;
  }

  /** Spares the next holder the wait. */
  async release(timeout: number): Promise<void> {
    const signal = AbortSignal.timeout(timeout);
    const lease = await this.#read(signal, timeout);
    if (lease?.spec?.holderIdentity !== this.options.identity) return;
    await this.#write({ ...lease, spec: { ...lease.spec, holderIdentity: '' } }, signal, timeout);
  }

  #hasRunOut({ metadata, spec }: LeaseObject): boolean {
    const version = metadata.resourceVersion ?? '';
    if (version !== this.#seen.version) this.#seen = { version, at: performance.now() };
    return performance.now() - this.#seen.at >= (spec?.leaseDurationSeconds ?? 0) * 1000;
  }

  async #read(signal: AbortSignal, timeout: number): Promise<LeaseObject | undefined> {
    const path = pathOf(LEASES, this.options.namespace, this.options.name);
    try {
      return await this.client.call<LeaseObject>({ path, signal, timeout });
    } catch (error) {
      if (hasStatus(error, 404)) return undefined;
      throw error;
    }
  }

  /** False if another process wrote first. */
  async #write(body: LeaseObject, signal: AbortSignal, timeout: number): Promise<boolean> {
    const { namespace, name } = this.options;
    const exists = body.metadata.resourceVersion !== undefined;
    const path = pathOf(LEASES, namespace, exists ? name : undefined);
    try {
      await this.client.call({ method: exists ? 'PUT' : 'POST', path, body, signal, timeout });
      return true;
    } catch (error) {
      if (hasStatus(error, 409)) return false;
      throw error;
    }
  }
}
