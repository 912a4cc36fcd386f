import { BlockList, isIPv6, SocketAddress } from 'node:net';

export type Family = 'ipv4' | 'ipv6';

export function familyOf(address: string): Family {
  return address.includes(':') ? 'ipv6' : 'ipv4';
}

/** An IPv6 address as libvirt prints it. Any other text comes back as it is. */
export function canonicalAddress(address: string): string {
  return isIPv6(address) ? new SocketAddress({ address, family: 'ipv6' }).address : address;
}

export function splitCidr(cidr: string): { address: string; prefix: number } {
  const [address = '', prefix] = cidr.split('/');
  return { address, prefix: Number(prefix) };
}

export function subnetHolds(cidr: string, candidate: string): boolean {
  const { address, prefix } = splitCidr(cidr);
  const family = familyOf(address);
  if (family !== familyOf(candidate)) return false;
  const subnet = new BlockList();
  subnet.addSubnet(address, prefix, family);
  return subnet.check(candidate, family);
}

/** For two addresses of one family. */
export function isAfter(left: string, right: string): boolean {
  const family = familyOf(left);
  const upToRight = new BlockList();
  upToRight.addRange(family === 'ipv4' ? '0.0.0.0' : '::', right, family);
  return !upToRight.check(left, family);
}

function toNumber(ipv4: string): number {
  return ipv4.split('.').reduce((total, part) => total * 256 + Number(part), 0);
}

export function netmaskOf(prefix: number): string {
  const mask = 2 ** 32 - 2 ** (32 - prefix);
  return [24, 16, 8, 0].map((shift) => (mask >>> shift) & 255).join('.');
}

/** Undefined for a mask with gaps. */
export function prefixOf(netmask: string): number | undefined {
  const prefix = 32 - Math.log2(2 ** 32 - toNumber(netmask));
  return Number.isInteger(prefix) ? prefix : undefined;
}

/** Why no guest can have this IPv4 address of the subnet, if that is so. */
export function whyUnusable(cidr: string, ipv4: string): string | undefined {
  const { address, prefix } = splitCidr(cidr);
  if (ipv4 === address) return `is the host's own address in ${cidr}`;
  const size = 2 ** (32 - prefix);
  const offset = toNumber(ipv4) % size;
  if (size <= 2 || (offset > 0 && offset < size - 1)) return undefined;
  return `is the ${offset === 0 ? 'network' : 'broadcast'} address of ${cidr}`;
}
