const WORDS = new Map<string, boolean | number | null>(
  (
    [
      ['y Y yes Yes YES on On ON true True TRUE', true],
      ['n N no No NO off Off OFF false False FALSE', false],
      [' ~ null Null NULL', null],
      ['.inf .Inf .INF +.inf +.Inf +.INF', Number.POSITIVE_INFINITY],
      ['-.inf -.Inf -.INF', Number.NEGATIVE_INFINITY],
      ['.nan .NaN .NAN', Number.NaN],
    ] as const
  ).flatMap(([spellings, value]) => spellings.split(' ').map((word) => [word, value] as const)),
);

/** What an unquoted scalar means to kubectl, whose YAML is 1.1 without base 60 and dates. */
export function resolvePlain(source: string): string | number | boolean | null {
  const word = WORDS.get(source);
  if (word !== undefined) return word;
  // Underscores may be anywhere in a number, except in one that starts with a point.
  if (!/^([-+\d]|\.(?!.*(\D_|_\D|_$))\d)/.test(source)) return source;
  const digits = source.replaceAll('_', '');
  const [, sign, prefixed] = /^([-+]?)(0x[\da-f]+|0b[01]+|0o?[0-7]+)$/i.exec(digits) ?? [];
  if (prefixed !== undefined) {
    const size = Number(prefixed.replace(/^0(?=\d)/, '0o'));
    if (size < 2 ** 64) return sign === '-' ? 0 - size : size;
  }
  const number = /^[-+]?(\.\d+|\d+(\.\d*)?)(e[-+]?\d+)?$/i.test(digits) ? Number(digits) : Number.NaN;
  return Number.isFinite(number) ? number + 0 : source;
}
