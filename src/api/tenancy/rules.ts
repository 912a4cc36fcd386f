/** The words that the list of open fields is written in. */

/** Judges a text, number or flag, or each of a list of them. Gives why a tenant may not have that value. */
export type ValueRule = (value: unknown, namespace: string) => string | undefined;

/** The open fields of a mapping, or of each in a list of them. A field that is not here is closed. */
export interface OpenFields {
  readonly [field: string]: OpenFields | ValueRule;
}

/** Stands for each key of a mapping whose keys the user chooses, such as labels. */
export const ANY_KEY = '*';

const anyValue: ValueRule = () => undefined;

/** Opens these fields to every value. It never opens a mapping, whose own fields must each be named. */
export function open(...fields: string[]): OpenFields {
  return Object.fromEntries(fields.map((field) => [field, anyValue]));
}

export function oneOf(...values: string[]): ValueRule {
  const message = `can only be ${values.join(', ').replace(/, (?=[^,]*$)/, ' or ')}`;
  return (value) => (values.includes(value as string) ? undefined : message);
}

export function matching(pattern: RegExp, description: string): ValueRule {
  return (value) => (pattern.test(value as string) ? undefined : `can only be ${description}`);
}

const isForeign = (reference: unknown, namespace: string): boolean =>
  `${reference}`.includes('/') && !`${reference}`.startsWith(`${namespace}/`);

export function own(kind: string): ValueRule {
  return (reference, namespace) =>
    isForeign(reference, namespace) ? `can only name a ${kind} of this namespace` : undefined;
}

/** For a kind that a tenant cannot have. Whether the object is shared is asked when it is used. */
export function shared(kind: string): ValueRule {
  return (reference, namespace) =>
    isForeign(reference, namespace) ? undefined : `can only name a shared ${kind}, as NAMESPACE/NAME`;
}
