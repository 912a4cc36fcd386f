import { BlockList, isIP } from 'node:net';

const withoutBrackets = (address: string): string => address.replace(/[[\]]/g, '');
const familyOf = (address: string): 'ipv4' | 'ipv6' => (isIP(address) === 6 ? 'ipv6' : 'ipv4');

/**
 * Whether `no_proxy` has the URL's IP address, alone or in a CIDR block. proxy-from-env compares only text.
 * As in curl and Go, a name is not looked up for this.
 */
export function isExemptAddress(url: URL, env: NodeJS.ProcessEnv = process.env): boolean {
  const host = withoutBrackets(url.hostname);
  if (!isIP(host)) return false;
  const exempt = new BlockList();
  for (const entry of (env.no_proxy || env.NO_PROXY || '').split(/[,\s]+/)) {
    const [, address = '', prefix] = /^([^/%]+)(?:\/(\d+))?$/.exec(withoutBrackets(entry)) ?? [];
    const bits = isIP(address) === 6 ? 128 : 32;
    const length = Number(prefix ?? bits);
    if (isIP(address) && length <= bits && familyOf(address) === familyOf(host))
      exempt.addSubnet(address, length, familyOf(address));
  }
  return exempt.check(host, familyOf(host));
}
