import { type Static, Unsafe } from '@sinclair/typebox';
import {
  choice,
  flag,
  integer,
  type KindSchema,
  list,
  MAX_RECORDS,
  managedFields,
  mapping,
  object,
  optional,
  text,
  uuidField,
} from '../fields.js';
import type { FieldPath, FieldProblem } from '../manifest.js';
import { sharedWith } from '../tenancy/sharing.js';
import { nearest } from '../validation/suggest.js';
import { PROTOCOL_ATTRIBUTES, SHORTHANDS } from './network-filter-protocols.js';
import { spreadFields } from './placement.js';

const textOrNumber = { type: ['string', 'integer'] };
const priority = (description: string) => optional(integer(description, { minimum: -1000, maximum: 1000 }));
const port = (description: string) => optional(Unsafe<string | number>({ ...textOrNumber, description }));
const attributes = (description: string) => optional(mapping<string | number>(description, textOrNumber));

export const filterParameters = list(
  "Values for the filter's variables, such as `IP`. A name given twice is a list.",
  object('A value.', {
    name: text('The variable, with no `$`.', { pattern: '^[A-Za-z0-9_]+$' }),
    value: text('Its value.', { pattern: '^[A-Za-z0-9_.:]+$' }),
  }),
);

const rule = object('A rule, with `action` and `direction`, or another filter to include, with `filter`.', {
  action: optional(
    choice('What happens to a packet that matches.', ['accept', 'drop', 'reject', 'return', 'continue']),
  ),
  direction: optional(choice('`in` is towards the guest.', ['in', 'out', 'inout'])),
  protocol: optional(choice('With none, the rule matches every frame.', Object.keys(PROTOCOL_ATTRIBUTES))),
  source: optional(
    text('An address, a subnet such as `10.0.0.0/8`, or a variable such as `$IP`.', { format: 'line' }),
  ),
  sourcePort: port('A port, a range such as `8000-8099`, or a variable.'),
  destination: optional(text('An address, a subnet or a variable.', { format: 'line' })),
  destinationPort: port('A port, a range or a variable.'),
  match: attributes(
    "Any other attribute that libvirt's filters have for the protocol, such as `state: NEW`.",
  ),
  except: attributes('Attributes that must not match.'),
  priority: priority('Rules with lower numbers are tried first. The default is 500.'),
  stateful: optional(flag('Whether replies to what the rule accepts are accepted too. The default is true.')),
  comment: optional(text('A note for people.', { format: 'line', minLength: 1, maxLength: 256 })),
  filter: optional(
    text('A NetworkFilter, or a libvirt filter that has no manifest.', { format: 'reference' }),
  ),
  parameters: optional(filterParameters),
});

const spec = object(
  'The filter as it should be.',
  {
    chain: optional(
      text(
        '`root` (the default), or a name that starts with the one protocol that the filter sees, such as `ipv4`.',
        {
          pattern: '^(root|(mac|stp|vlan|arp|rarp|ipv4|ipv6)[A-Za-z0-9_.:-]*)$',
          maxLength: 12,
        },
      ),
    ),
    priority: priority("The chain's place among the others."),
    rules: optional(list('Every rule.', rule, { maxItems: MAX_RECORDS })),
    uuid: uuidField,
    sharedWith,
    ...spreadFields,
    ...managedFields,
  },
  { onEdit: 'live' },
);

export type NetworkFilterSpec = Static<typeof spec>;
export type FilterRule = Static<typeof rule>;

/** Each of libvirt's attributes that the rule names, and the field that names it. */
function namedAttributes(entry: FilterRule): Array<{ name: string; path: FieldPath }> {
  return [
    ...SHORTHANDS.flatMap(({ field, attributes: names, separator }) =>
      names
        .slice(0, entry[field]?.toString().split(separator).length ?? 0)
        .map((name) => ({ name, path: [field] })),
    ),
    ...(['match', 'except'] as const).flatMap((field) =>
      Object.keys(entry[field] ?? {}).map((name) => ({ name, path: [field, name] })),
    ),
  ];
}

function checkPort(value: string | number | undefined, field: string): FieldProblem[] {
  if (value === undefined || String(value).startsWith('$')) return [];
  const [, start, end = start] = /^(\d+)(?:-(\d+))?$/.exec(String(value)) ?? [];
  if (Number(start) <= Number(end) && Number(end) <= 65535) return [];
  return [{ path: [field], message: 'must be a port up to 65535, or a range such as 8000-8099' }];
}

function checkRule(entry: FilterRule): FieldProblem[] {
  if (entry.filter !== undefined) {
    const others = Object.keys(entry).filter((field) => field !== 'filter' && field !== 'parameters');
    return others.map((field) => ({ path: [field], message: 'cannot be used with filter' }));
  }
  const problems = [
    ...checkPort(entry.sourcePort, 'sourcePort'),
    ...checkPort(entry.destinationPort, 'destinationPort'),
  ];
  const report = (path: FieldPath, message: string): unknown => problems.push({ path, message });
  if (!entry.action || !entry.direction) report([], 'needs action and direction, or filter');
  if (entry.parameters) report(['parameters'], 'needs filter');
  if (entry.comment && !entry.protocol) report(['comment'], 'needs protocol');
  for (const field of ['source', 'destination'] as const) {
    if (!/^[^/]+(\/[^/]+)?$/.test(entry[field] ?? 'any'))
      report([field], 'must be an address, or a subnet such as 10.0.0.0/8');
  }
  const known = PROTOCOL_ATTRIBUTES[entry.protocol ?? ''];
  const seen = new Set<string>();
  for (const { name, path } of namedAttributes(entry)) {
    const meant = path.length > 1 && known && nearest(name, known);
    if (!known) report(path, 'needs protocol');
    else if (!known.includes(name))
      report(
        path,
        `cannot be used with the protocol ${entry.protocol}${meant ? `; did you mean "${meant}"?` : ''}`,
      );
    else if (seen.has(name)) report(path, 'is already said by another field of the rule');
    seen.add(name);
  }
  return problems.filter(({ path }, index) => path.join() !== problems[index - 1]?.path.join());
}

export const networkFilterSchema: KindSchema<typeof spec, 'NetworkFilter'> = {
  kind: 'NetworkFilter',
  description: "Firewall rules for guests' interfaces.",
  shortNames: ['vlfilter'],
  referredToBy: ['filter'],
  spec,
  check: ({ rules = [] }) =>
    rules.flatMap((entry, index) =>
      checkRule(entry).map(({ path, message }) => ({ path: ['rules', index, ...path], message })),
    ),
};
