/** The schema of a Network, and the rules between its fields. */
import { canonicalAddress, familyOf, isAfter, splitCidr, subnetHolds, whyUnusable } from '../../addresses.js';
import type { KindSchema } from '../../fields.js';
import type { FieldPath, FieldProblem } from '../../manifest.js';
import { type AddressSpec, type NetworkSpec, networkSpec, OWN_BRIDGE_MODES } from './spec.js';

export type { NetworkSpec };

function problemIf(condition: unknown, path: FieldPath, message: string): FieldProblem[] {
  return condition ? [{ path, message }] : [];
}

function repeated<T>(path: FieldPath, entries: T[] = [], ...fields: Array<keyof T & string>): FieldProblem[] {
  return fields.flatMap((field) => {
    const seen = new Set<string>();
    return entries.flatMap((entry, index) => {
      if (entry[field] === undefined) return [];
      const text = String(entry[field]);
      const value = field === 'mac' ? text.toLowerCase() : canonicalAddress(text);
      const problems = problemIf(seen.has(value), [...path, index, field], `${text} is claimed twice`);
      seen.add(value);
      return problems;
    });
  });
}

function checkDhcp({ cidr, dhcp }: AddressSpec, path: FieldPath): FieldProblem[] {
  const outside = (ip: string, ...at: FieldPath): FieldProblem[] =>
    problemIf(!subnetHolds(cidr, ip), [...path, ...at], `${ip} is outside the subnet ${cidr}`);
  const ranges = (dhcp?.ranges ?? []).flatMap(({ start, end }, index) => {
    const strays = [...outside(start, 'ranges', index, 'start'), ...outside(end, 'ranges', index, 'end')];
    if (strays.length > 0) return strays;
    return problemIf(isAfter(start, end), [...path, 'ranges', index, 'end'], `is before start (${start})`);
  });
  const ipv4 = familyOf(cidr) === 'ipv4';
  const [key, otherKey] = ipv4 ? (['mac', 'id'] as const) : (['id', 'mac'] as const);
  const hosts = (dhcp?.hosts ?? []).flatMap((host, index) => {
    const at = [...path, 'hosts', index];
    const unusable = ipv4 && subnetHolds(cidr, host.ip) && whyUnusable(cidr, host.ip);
    return [
      ...outside(host.ip, 'hosts', index, 'ip'),
      ...problemIf(unusable, [...at, 'ip'], `${host.ip} ${unusable}`),
      ...problemIf(host[otherKey], [...at, otherKey], `cannot be used in ${cidr}; use ${key}`),
      ...problemIf(!(host.mac ?? host.id ?? host.name), at, `needs ${key} or name`),
    ];
  });
  return [...ranges, ...hosts, ...repeated([...path, 'hosts'], dhcp?.hosts, 'ip', 'mac', 'id', 'name')];
}

/** With no `mode`, the mode may come from `xml` or from an adopted network, and libvirt is the judge. */
function checkMode(spec: NetworkSpec): FieldProblem[] {
  const mode = spec.mode ?? (spec.xml === undefined && !spec.adopt ? 'isolated' : undefined);
  if (mode === undefined) return [];
  const unfit: Array<keyof NetworkSpec> = [];
  if (!OWN_BRIDGE_MODES.includes(mode)) unfit.push('mac', 'stp', 'mtu', 'addresses', 'routes', 'dns');
  if (!OWN_BRIDGE_MODES.includes(mode) && mode !== 'bridge') unfit.push('bridge');
  if (mode !== 'nat') unfit.push('nat');
  if (mode === 'isolated' || mode === 'open') unfit.push('forward');
  const routed = (mode === 'nat' || mode === 'route') && spec.xml === undefined && !spec.adopt;
  return [
    ...unfit.flatMap((field) =>
      problemIf(spec[field] !== undefined, [field], `cannot be used with the mode ${mode}`),
    ),
    ...problemIf(routed && !spec.addresses?.length, ['mode'], `${mode} needs an entry in addresses`),
  ];
}

function check(spec: NetworkSpec): FieldProblem[] {
  const { addresses = [], routes = [], portgroups = [], dns } = spec;
  const own = addresses.map(({ cidr }) => ({ cidr: splitCidr(cidr).address }));
  return [
    ...checkMode(spec),
    ...repeated(['addresses'], own, 'cidr'),
    ...addresses.flatMap((address, index) => checkDhcp(address, ['addresses', index, 'dhcp'])),
    ...routes.flatMap(({ to, via }, index) =>
      problemIf(familyOf(to) !== familyOf(via), ['routes', index, 'via'], `is not of the family of ${to}`),
    ),
    ...repeated(['portgroups'], portgroups, 'name'),
    ...problemIf(portgroups.filter((group) => group.default).length > 1, ['portgroups'], 'has two defaults'),
    ...repeated(['dns', 'hosts'], dns?.hosts, 'ip'),
    ...repeated(['dns', 'txt'], dns?.txt, 'name'),
    ...problemIf(dns?.localOnly !== undefined && !dns.domain, ['dns', 'localOnly'], 'needs dns.domain'),
    ...(dns?.forwarders ?? []).flatMap(({ address, domain }, index) =>
      problemIf(!address && !domain, ['dns', 'forwarders', index], 'needs address or domain'),
    ),
  ];
}

export const networkSchema: KindSchema<typeof networkSpec, 'Network'> = {
  kind: 'Network',
  description: 'A virtual network.',
  shortNames: ['vlnet'],
  columns: { Mode: '.spec.mode', Address: '.spec.addresses[0].cidr' },
  referredToBy: ['network'],
  spec: networkSpec,
  check,
};
