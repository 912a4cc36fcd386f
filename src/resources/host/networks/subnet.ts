import { familyOf, netmaskOf, prefixOf, splitCidr } from '../../../api/addresses.js';
import type { Compound } from '../../shared/definition/shape.js';

/** The subnet of an `<ip>` or a `<route>`. Undefined where it has no mask. */
export function cidrOf({
  address,
  prefix,
  netmask,
}: Readonly<Record<string, string | undefined>>): string | undefined {
  const length = prefix ?? (netmask === undefined ? undefined : prefixOf(netmask));
  return address === undefined || length === undefined ? undefined : `${address}/${length}`;
}

/** `ipv4Mask` is the spelling that libvirt's own examples and tools use for this element. */
export function asSubnet(field: string, ipv4Mask: 'netmask' | 'prefix'): Compound {
  return {
    field,
    attributes: ['address', 'netmask', 'prefix', 'family'],
    toXml: (cidr: string) => {
      const { address, prefix } = splitCidr(cidr);
      if (familyOf(address) === 'ipv6') return { family: 'ipv6', address, prefix: String(prefix) };
      return { address, [ipv4Mask]: ipv4Mask === 'netmask' ? netmaskOf(prefix) : String(prefix) };
    },
    fromXml: (values) => (ipv4Mask === 'prefix' && values.netmask ? undefined : cidrOf(values)),
  };
}
