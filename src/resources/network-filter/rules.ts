import type { FilterRule } from '../../api/kinds/network-filter.js';
import { SHORTHANDS } from '../../api/kinds/network-filter-protocols.js';
import { type Element, element, findAll } from '../../xml/tree.js';

const DEFAULT_PRIORITY = 500;

type Attributes = Record<string, string | number>;

/** The `<rule>` and `<filterref>` elements of a filter, in order. */
export function entriesOf(filter: Element | undefined): Element[] {
  return filter?.children.filter(({ name }) => name === 'rule' || name === 'filterref') ?? [];
}

/** Sorted by name, as libvirt prints them. */
export function renderParameters(parameters: ReadonlyArray<Record<string, string>> = []): Element[] {
  const sorted = [...parameters].sort(
    ({ name: left = '' }, { name: right = '' }) => Number(left > right) - Number(left < right),
  );
  return sorted.map((parameter) => element('parameter', parameter));
}

/** `libvirtName` resolves the name of an included filter. */
export function renderRule(rule: FilterRule, libvirtName: (reference: string) => string): Element {
  const { action, direction, protocol, priority = DEFAULT_PRIORITY, except } = rule;
  if (rule.filter !== undefined)
    return element('filterref', { filter: libvirtName(rule.filter) }, renderParameters(rule.parameters));
  const node = element('rule', {
    action,
    direction,
    priority,
    statematch: rule.stateful === false ? 'false' : undefined,
  });
  if (protocol === undefined) return node;
  const match: Record<string, string | number | undefined> = { ...rule.match, comment: rule.comment };
  for (const { field, attributes, separator } of SHORTHANDS) {
    for (const [index, part] of (rule[field]?.toString().split(separator) ?? []).entries()) {
      match[attributes[index] as string] = part;
    }
  }
  const [positive, negative] = [element(protocol, match), element(protocol, { match: 'no', ...except })];
  const negates = Object.keys(except ?? {}).length > 0;
  if (!negates || Object.keys(positive.attributes).length > 0) node.children.push(positive);
  if (negates) node.children.push(negative);
  return node;
}

/** The opposite of `renderRule`. Two elements that mean the same give the same rule, keys in the same order. */
export function readRule(node: Element, reference: (libvirtName: string) => string = String): FilterRule {
  const { action, direction, priority = DEFAULT_PRIORITY, statematch, filter = '' } = node.attributes;
  if (node.name === 'filterref') {
    const parameters = findAll(node, 'parameter').map(({ attributes: { name = '', value = '' } }) => ({
      name,
      value,
    }));
    return { filter: reference(filter), ...(parameters.length > 0 && { parameters }) };
  }
  const { comment: positiveComment, ...match } = attributesOf(node, false);
  const { comment = positiveComment, ...except } = attributesOf(node, true);
  const rule = {
    action,
    direction,
    protocol: node.children[0]?.name,
    ...takeShorthands(match),
    match: Object.keys(match).length > 0 ? match : undefined,
    except: Object.keys(except).length > 0 ? except : undefined,
    priority: Number(priority) === DEFAULT_PRIORITY ? undefined : Number(priority),
    stateful: /^(false|0)$/i.test(statematch ?? '') ? false : undefined,
    comment: comment?.toString(),
  };
  return Object.fromEntries(Object.entries(rule).filter(([, value]) => value !== undefined));
}

/** libvirt spreads a rule's attributes over several elements where only some of them are negated. */
function attributesOf(rule: Element, negated: boolean): Attributes {
  const entries = rule.children
    .filter(({ attributes }) => (attributes.match === 'no') === negated)
    .flatMap(({ attributes }) => Object.entries(attributes))
    .filter(([name]) => name !== 'match');
  return Object.fromEntries(entries.sort().map(([name, text]) => [name, asNumber(text)]));
}

function asNumber(text: string): string | number {
  return /^(0|[1-9]\d{0,9})$/.test(text) ? Number(text) : text;
}

function takeShorthands(match: Attributes): Attributes {
  const fields: Attributes = {};
  for (const { field, attributes, separator } of SHORTHANDS) {
    const parts = attributes.flatMap((name) => match[name] ?? []);
    const fits = separator === '/' || parts.every((part) => typeof part === 'number');
    if (match[attributes[0]] === undefined || !fits) continue;
    fields[field] = asNumber(parts.join(separator));
    for (const name of attributes) delete match[name];
  }
  return fields;
}

/** A rule on one line, such as `drop in tcp destinationPort=22`. */
export function summaryOf(node: Element): string {
  const { action, direction, protocol, filter, parameters = [], match, except, ...rest } = readRule(node);
  const settings = (values: object = {}, sign = '='): string[] =>
    Object.entries(values).map(([name, value]) => name + sign + value);
  const words = [
    action,
    direction,
    protocol,
    filter && `filter ${filter}`,
    ...parameters.map(({ name, value }) => `${name}=${value}`),
  ];
  return [...words, ...settings(rest), ...settings(match), ...settings(except, '!=')]
    .filter(Boolean)
    .join(' ');
}
