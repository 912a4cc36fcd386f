/** The values of libvirt's virErrorNumber that virtloop tells apart. */
export const ErrorCode = {
  internal: 1,
  noSupport: 3,
  invalidArgument: 8,
  operationFailed: 9,
  xml: 27,
  xmlDetail: 35,
  system: 38,
  rpc: 39,
  noDomain: 42,
  noNetwork: 43,
  noPool: 49,
  noVolume: 50,
  noNodeDevice: 53,
  operationInvalid: 55,
  noFilter: 62,
  invalidSecret: 65,
  noSecret: 66,
  configUnsupported: 67,
  operationTimeout: 68,
  noSnapshot: 72,
  argumentUnsupported: 74,
  operationUnsupported: 84,
  agentUnresponsive: 86,
  volumeExists: 90,
  cpuIncompatible: 91,
  xmlInvalidSchema: 92,
  deviceMissing: 99,
  noNetworkPort: 107,
  agentCommandTimeout: 112,
  agentCommandFailed: 113,
} as const;

/** The hypervisor answered, and the answer was no. */
export class LibvirtError extends Error {
  constructor(
    readonly code: number,
    message: string,
  ) {
    super(message);
  }
}

/** No answer came, so the call may or may not have taken effect. */
export class OutcomeUnknownError extends Error {}

/** The call's time ran out, and the hypervisor may still be working on it. */
export class DeadlineError extends OutcomeUnknownError {}

/** There is no connection, and nothing was sent. The message is one line that says what to do. */
export class ConnectError extends Error {}

export function hasCode(error: unknown, ...codes: number[]): error is LibvirtError {
  return error instanceof LibvirtError && codes.includes(error.code);
}

/** Undefined in place of the errors that mean "there is none". */
export async function unless<T>(call: Promise<T>, ...codes: number[]): Promise<T | undefined> {
  try {
    return await call;
  } catch (error) {
    if (hasCode(error, ...codes)) return undefined;
    throw error;
  }
}
