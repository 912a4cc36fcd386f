import { isIP } from 'node:net';
import type { Format } from '../fields.js';
import { type Quantity, toBytes, toMilliseconds } from '../units.js';

/** Gives what is wrong with a value, or undefined. */
type Rule = (value: string) => string | undefined;

const DNS_LABEL = '[a-z0-9]([-a-z0-9]*[a-z0-9])?';
const OBJECT_NAME = new RegExp(`^(?=.{1,253}$)${DNS_LABEL}(\\.${DNS_LABEL})*$`);
const NAMESPACE = new RegExp(`^(?=.{1,63}$)${DNS_LABEL}$`);

function matches(pattern: RegExp, message: string): Rule {
  return (value) => (pattern.test(value) ? undefined : message);
}

function line(value: string): string | undefined {
  return /\p{Cc}/u.test(value) ? 'must be one line, with no control characters' : undefined;
}

function ipVersion(value: string): number {
  return value.includes('%') ? 0 : isIP(value);
}

function cidr(value: string): string | undefined {
  const [, address = '', prefix] = /^([^/]+)\/(0|[1-9]\d{0,2})$/.exec(value) ?? [];
  const version = ipVersion(address);
  if (version !== 0 && Number(prefix) <= (version === 4 ? 32 : 128)) return undefined;
  return 'must be an address and a prefix length, such as 192.168.77.1/24';
}

function mac(value: string): string | undefined {
  if (!/^[0-9a-f]{2}(:[0-9a-f]{2}){5}$/i.test(value))
    return 'must be a MAC address, such as 52:54:00:12:34:56';
  return undefined;
}

function absolutePath(value: string): string | undefined {
  if (!value.startsWith('/')) return 'must be an absolute path';
  if (value.split('/').includes('..')) return 'must be a path with no ".." in it';
  return line(value);
}

function libvirtName(value: string): string | undefined {
  if (value.trim() === '' || value === '.' || value === '..') return 'must be a name';
  if (value.includes('/')) return 'must be a name with no "/" in it';
  if (Buffer.byteLength(value) > 255) return 'must be at most 255 bytes long';
  return line(value);
}

function reference(value: string): string | undefined {
  const parts = value.split('/');
  if (parts.length <= 2 && parts.every((part) => libvirtName(part) === undefined)) return undefined;
  return 'must be a name, or two names with "/" between them';
}

function quantity(value: string): string | undefined {
  if (!Number.isNaN(toBytes(value))) return undefined;
  const [, number, letter] = /^\s*(\d{1,16}(?:\.\d{1,16})?)\s*([kmgtp])i?b?\s*$/i.exec(value) ?? [];
  if (letter === undefined) return 'must be a size below 8Pi, such as 512Mi, 1.5Gi or 20G';
  const unit = letter.toUpperCase();
  return `must be a size such as ${number}${unit === 'K' ? 'k' : unit} (powers of 1000) or ${number}${unit}i (powers of 1024)`;
}

function base64(value: string): string | undefined {
  const joined = value.replace(/[\r\n]/g, '');
  if (joined.length % 4 === 0 && /^[A-Za-z0-9+/]*={0,2}$/.test(joined)) return undefined;
  return "must be base64; plain text goes in a Secret's stringData, or a ConfigMap's data";
}

const RULES: Record<Format | 'object-name' | 'namespace' | 'base64', Rule> = {
  base64,
  quantity,
  cidr,
  mac,
  line,
  reference,
  'absolute-path': absolutePath,
  'libvirt-name': libvirtName,
  duration: (value) =>
    Number.isNaN(toMilliseconds(value)) ? 'must be a duration, such as 90s, 2m or 1h30m' : undefined,
  ip: (value) => (ipVersion(value) === 0 ? 'must be an IPv4 or IPv6 address' : undefined),
  uuid: matches(
    /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i,
    'must be a UUID, in groups of 8-4-4-4-12 hex digits',
  ),
  cpuset: matches(/^(\d+(-\d+)?|\^\d+)(,(\d+(-\d+)?|\^\d+))*$/, 'must be a set of numbers, such as "0-3,^2"'),
  'entry-name': matches(
    /^[a-zA-Z0-9][\w.-]{0,62}$/,
    'must be up to 63 letters, digits, "-", "_" and ".", starting with a letter or digit',
  ),
  'object-name': matches(
    OBJECT_NAME,
    'must be up to 253 lower-case letters, digits, "-" and ".", with a letter or digit at each end (spec.libvirtName takes other names)',
  ),
  namespace: matches(
    NAMESPACE,
    'must be up to 63 lower-case letters, digits and "-", with a letter or digit at each end',
  ),
};

export function isFormat(name: string): boolean {
  return Object.hasOwn(RULES, name);
}

/** A size without a unit is in bytes, and `m` is thousandths of a byte. */
function implausibleSize(value: Quantity, atLeast = '0'): string | undefined {
  const [, number, milli] = /^([\d.]+)(m?)$/.exec(`${value}`) ?? [];
  if (milli)
    return `is implausibly small, since "m" means thousandths of a byte: write ${number}Mi or ${number}M`;
  if (toBytes(value) >= toBytes(atLeast)) return undefined;
  const hint =
    number === undefined ? '' : `; a bare number is bytes, so add a unit, as in ${number}Mi or ${number}Gi`;
  return `is implausibly small (the least is ${atLeast})${hint}`;
}

/** What is wrong with a value of a format. A value of the wrong type is left to the check of types. */
export function formatProblem(value: unknown, format: string, atLeast?: string): string | undefined {
  if (format === 'quantity' && (typeof value === 'string' || typeof value === 'number')) {
    return quantity(`${value}`) ?? implausibleSize(value, atLeast);
  }
  return typeof value === 'string' ? RULES[format as Format](value) : undefined;
}
