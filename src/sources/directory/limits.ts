/** Each is far above real use, and low enough that a runaway file is refused quickly. */
export const LIMITS = {
  fileBytes: 64 * 2 ** 20,
  nesting: 64,
  /** The values that aliases may add to one document. A long text counts once for each 64 characters. */
  aliasedValues: 2_000_000,
  /** Words, marks and spaces in one document that needs the full parser, which keeps them all in memory. */
  tokens: 5_000_000,
  objects: 100_000,
} as const;

export const TOO_DEEP = `nested more than ${LIMITS.nesting} levels deep`;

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
