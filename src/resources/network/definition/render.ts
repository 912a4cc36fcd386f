import { canonicalAddress, netmaskOf, prefixOf } from '../../../api/addresses.js';
import type { NetworkSpec } from '../../../api/kinds/network/index.js';
import { libvirtNameOf, type Manifest } from '../../../api/manifest.js';
import { type Element, element, find, findAll } from '../../../xml/tree.js';
import { cidrOf } from '../../host/networks/subnet.js';
import type { Label } from '../../shared/definition/describe.js';
import { labelByEntries } from '../../shared/definition/entries.js';
import { applyFragment, InvalidField } from '../../shared/definition/fragment.js';
import { renderShape } from '../../shared/definition/shape.js';
import { NETWORK_SHAPE } from './shape.js';

const ADDRESS_ATTRIBUTES = ['address', 'addr', 'start', 'end', 'ip', 'gateway'];

export function labelOf(path: string): Label | [] | undefined {
  if (path === '' || path === 'name' || path === 'forward@dev') return [];
  if (path === 'forward@mode') {
    return {
      field: 'mode',
      show: (document) => document.get(path) ?? (document.size ? 'isolated' : undefined),
    };
  }
  // libvirt's default comes and goes with the bridge.
  if (path === 'bridge@delay')
    return { field: `xml:${path}`, show: (document) => document.get(path)?.replace(/^0$/, '') || undefined };
  return labelByEntries(path, NETWORK_SHAPE);
}

/** What the manifest names, and no more. Masks are spelt as in `current`, so that a spelling is never an edit. */
export function renderNetwork(manifest: Manifest<NetworkSpec>, current?: Element): Element {
  const { spec } = manifest;
  const name = element('name', {}, libvirtNameOf(manifest));
  const typed = { ...spec, uuid: spec.uuid?.toLowerCase(), mac: spec.mac?.toLowerCase() };
  const network = renderShape(element('network', {}, [name]), typed, NETWORK_SHAPE);
  canonicalise(network);
  const typedRanges = new Set(findAll(network, 'ip/dhcp/range'));
  applyFragment(network, spec.xml, ['xml'], labelOf);
  canonicalise(network);
  if (spec.mode === 'isolated' && find(network, 'forward')) {
    throw new InvalidField(['xml'], 'forward clashes with mode');
  }
  for (const dhcp of findAll(network, 'ip/dhcp')) refuseHalfEditedRanges(dhcp, typedRanges);
  for (const lease of ['range', 'host'].flatMap((name) => findAll(network, `ip/dhcp/${name}/lease`))) {
    // libvirt prints no unit for a lease that never ends, and fills it in for any other.
    if (lease.attributes.expiry === '0' && !spec.xml?.includes('<lease')) delete lease.attributes.unit;
  }
  for (const ip of findAll(network, 'ip')) spellMask(ip, findAll(current, 'ip'));
  return network;
}

/** A range in `xml` that shares just one end with a typed one is that range as it was before an edit. */
function refuseHalfEditedRanges(dhcp: Element, typed: ReadonlySet<Element>): void {
  const ranges = findAll(dhcp, 'range');
  const endsOf = ({ attributes: { start, end } }: Element): string[] => [`${start}-`, `-${end}`];
  const ends = new Set(ranges.filter((range) => typed.has(range)).flatMap(endsOf));
  const rival = ranges.find((range) => !typed.has(range) && endsOf(range).some((end) => ends.has(end)));
  if (!rival) return;
  const { start, end } = rival.attributes;
  throw new InvalidField(
    ['xml'],
    `the range from ${start} to ${end} contradicts one in dhcp.ranges. Change or remove it in xml too`,
  );
}

/** Entries are known by their addresses, so those must be spelt as libvirt will print them. */
function canonicalise(node: Element): void {
  for (const key of ADDRESS_ATTRIBUTES) {
    const value = node.attributes[key];
    if (value !== undefined) node.attributes[key] = canonicalAddress(value);
  }
  for (const child of node.children) if (child.name !== 'metadata') canonicalise(child);
}

function spellMask({ attributes }: Element, existing: Element[]): void {
  const { address, netmask, prefix } = attributes;
  if (netmask === undefined) return;
  if (prefix !== undefined && netmaskOf(Number(prefix)) !== netmask) {
    const cidr = cidrOf({ address, netmask });
    throw new InvalidField(['xml'], `ip[${address}]@prefix clashes with the cidr ${cidr} in addresses`);
  }
  const usesPrefix = existing.some((ip) => ip.attributes.address === address && ip.attributes.prefix);
  if (prefix === undefined && !usesPrefix) return;
  attributes.prefix = String(prefixOf(netmask));
  delete attributes.netmask;
}
