import { messageOf } from '../../controller/status/outcome.js';
import { type ApiClient, hasStatus } from './client.js';
import { backOff } from './pause.js';
import { type ClusterObject, definitionName, isTerminating, pathOf, resourceOf } from './resources.js';
import type { Tracked } from './tracked.js';

const DEFINITIONS = resourceOf('CustomResourceDefinition', 'apiextensions.k8s.io/v1');

/**
 * Deleting a CRD deletes every object of its kind. That is an uninstall, and no wish to lose the machines, so
 * before a deletion reaches a host, the CRD is read afresh. If it is going too, the object is only let go.
 */
export class DeletionCheck {
  readonly #faults = new Map<string, string>();
  /** By kind. A kind is here while its CRD is being read. */
  readonly #waiting = new Map<string, Tracked[]>();

  constructor(
    private readonly client: ApiClient,
    private readonly onChange: (released: Tracked[]) => void,
    private readonly signal: AbortSignal,
  ) {}

  get fault(): string | undefined {
    return this.#faults.values().next().value;
  }

  check(tracked: Tracked): void {
    const { kind } = tracked.object;
    tracked.deletion = 'checking';
    const waiting = this.#waiting.get(kind);
    if (waiting) waiting.push(tracked);
    else void this.#run(kind, [tracked]);
  }

  async #run(kind: string, waiting: Tracked[]): Promise<void> {
    const { signal } = this;
    const name = definitionName(resourceOf(kind));
    this.#waiting.set(kind, waiting);
    for (let failures = 0; waiting.length > 0 && !signal.aborted; ) {
      // An answer says nothing of the deletions that were seen after it was asked for.
      const count = waiting.length;
      try {
        const uninstalling = await this.#isGoing(name);
        const checked = waiting.splice(0, count);
        for (const tracked of checked) tracked.deletion = uninstalling ? 'done' : 'confirmed';
        this.#faults.delete(kind);
        this.onChange(uninstalling ? checked : []);
      } catch (error) {
        this.#faults.set(kind, `deletions wait, since the CRD ${name} cannot be read: ${messageOf(error)}`);
        this.onChange([]);
        await backOff(++failures, signal);
      }
    }
    this.#waiting.delete(kind);
  }

  async #isGoing(name: string): Promise<boolean> {
    try {
      const path = pathOf(DEFINITIONS, undefined, name);
      return isTerminating(await this.client.call<ClusterObject>({ path, signal: this.signal }));
    } catch (error) {
      if (hasStatus(error, 404)) return true;
      throw error;
    }
  }
}
