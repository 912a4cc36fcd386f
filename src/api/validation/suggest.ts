import { distance } from 'fastest-levenshtein';

/** How many keystrokes apart two names are, whatever their case. */
export function typos(a: string, b: string): number {
  return distance(a.slice(0, 100).toLowerCase(), b.toLowerCase());
}

/** The valid name that `name` is most likely a slip for, if any is close. */
export function nearest(name: string, valid: readonly string[]): string | undefined {
  const lower = name.toLowerCase();
  const overlaps = (other: string): boolean =>
    Math.min(lower.length, other.length) >= 3 && (lower.includes(other) || other.includes(lower));
  return valid
    .map((candidate) => ({ candidate, cost: typos(name, candidate) }))
    .filter(({ candidate, cost }) => {
      const allowed = Math.min(name.length - 1, Math.max(2, name.length / 3));
      return cost <= allowed || overlaps(candidate.toLowerCase());
    })
    .sort((a, b) => a.cost - b.cost)[0]?.candidate;
}

/** A user's text, made short and safe to print on one line. */
export function quote(value: unknown): string {
  const text = typeof value === 'string' && value.length > 60 ? `${value.slice(0, 60)}…` : value;
  return JSON.stringify(text).replace(
    /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}\u00a0]/gu,
    (hidden) => `\\u${(hidden.codePointAt(0) as number).toString(16).padStart(4, '0')}`,
  );
}
