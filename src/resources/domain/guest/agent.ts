import { setTimeout as delay } from 'node:timers/promises';
import { ErrorCode, LibvirtError } from '../../../driver/errors.js';

const PATIENCE = 10_000;

/**
 * The agent's answer, or why there is none. A guest can keep its agent from ever answering, so a question that
 * is still open under this `key` in `scratch` is not asked again.
 */
export async function askAgent<T>(
  scratch: Record<string, unknown>,
  key: string,
  question: () => Promise<T>,
): Promise<T | LibvirtError> {
  const silence = new LibvirtError(ErrorCode.agentUnresponsive, 'the guest agent does not answer');
  if (scratch[key]) return silence;
  scratch[key] = true;
  const answer = question()
    .catch((error: unknown) => (error instanceof LibvirtError ? error : silence))
    .finally(() => {
      scratch[key] = undefined;
    });
  return Promise.race([answer, delay(PATIENCE, silence, { ref: false })]);
}
