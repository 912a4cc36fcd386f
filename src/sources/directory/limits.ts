/** Each is far above real use, and low enough that a runaway file is refused quickly. */
export const LIMITS = {
  fileBytes: 64 * 2 ** 20,
  nesting: 64,
  /** Values that aliases may add to one document, beyond ten for each of its characters. */
  aliasedValues: 100_000,
  objects: 100_000,
} as const;

/** Why a piece of text cannot be read. The message quotes none of it, since it may hold a secret. */
export class Unreadable extends Error {
  constructor(
    message: string,
    /** In characters from the start of the text. */
    readonly offset?: number,
  ) {
    super(message);
  }
}
