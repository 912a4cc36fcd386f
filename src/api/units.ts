const SIZE_FACTORS: Record<string, number> = {
  '': 1,
  k: 1e3,
  M: 1e6,
  G: 1e9,
  T: 1e12,
  P: 1e15,
  Ki: 2 ** 10,
  Mi: 2 ** 20,
  Gi: 2 ** 30,
  Ti: 2 ** 40,
  Pi: 2 ** 50,
  m: 1e-3,
};
const DURATION_FACTORS: Record<string, number> = { d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000, ms: 1 };

/** A Kubernetes quantity: `512Mi`, `1.5Gi`, `20G` or a number of bytes. */
export type Quantity = string | number;

/** Bytes, rounded up; NaN if it is not a quantity. */
export function toBytes(quantity: Quantity): number {
  const [, number, suffix = ''] =
    /^\+?((?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)([a-zA-Z]*)$/.exec(`${quantity}`) ?? [];
  const factor = Object.hasOwn(SIZE_FACTORS, suffix) ? (SIZE_FACTORS[suffix] as number) : Number.NaN;
  const exact = Number(number) * factor;
  // 1.1 * 1e9 is a hair above 1,100,000,000 in floating point.
  const nearest = Math.round(exact);
  const bytes = Math.abs(exact - nearest) <= exact * 2 ** -51 ? nearest : Math.ceil(exact);
  return Number.isSafeInteger(bytes) ? bytes : Number.NaN;
}

/** The shortest exact quantity. */
export function formatBytes(bytes: number): string {
  const spellings = ['Pi', 'Ti', 'Gi', 'Mi', 'Ki', 'T', 'G', 'M', 'k', '']
    .filter((suffix) => suffix === '' || (bytes > 0 && bytes % (SIZE_FACTORS[suffix] as number) === 0))
    .map((suffix) => `${bytes / (SIZE_FACTORS[suffix] as number)}${suffix}`);
  return spellings.reduce((best, spelling) => (spelling.length < best.length ? spelling : best));
}

/** Milliseconds in `90s`, `2m` or `1h30m`; NaN if it is not a duration. */
export function toMilliseconds(duration: string): number {
  if (!/^(\d+(\.\d+)?(ms|[dhms]))+$/.test(duration)) return Number.NaN;
  let total = 0;
  for (const [, number, unit = ''] of duration.matchAll(/([\d.]+)(ms|[dhms])/g)) {
    total += Number(number) * (DURATION_FACTORS[unit] as number);
  }
  return total;
}

/** Kubernetes keeps whole seconds. */
export function timestamp(now: number): string {
  return `${new Date(now).toISOString().slice(0, 19)}Z`;
}
