import type { Step } from '../contract.js';

/** What edits have asked of an object that has yet to converge. Asking for it again is a retry, and no drift. */
export class UnfinishedEdits {
  readonly #asked = new Set<string>();

  note(step: Step): void {
    if (step.cause === 'edit') for (const request of requestsOf(step)) this.#asked.add(request);
  }

  relabel(step: Step): Step {
    const isRetry = step.cause === 'drift' && requestsOf(step).every((request) => this.#asked.has(request));
    return isRetry ? { ...step, cause: 'edit' } : step;
  }

  clear(): void {
    this.#asked.clear();
  }
}

function requestsOf({ action, fields }: Step): string[] {
  return fields.length === 0 ? [action] : fields.map(({ field, to }) => JSON.stringify([action, field, to]));
}
