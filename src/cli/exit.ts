export const Exit = { converged: 0, failed: 1, changesFound: 2, restartWaiting: 3 } as const;

export type ExitStatus = (typeof Exit)[keyof typeof Exit];

/** Ends a command with a message for the user, and no stack. */
export class CommandError extends Error {}
