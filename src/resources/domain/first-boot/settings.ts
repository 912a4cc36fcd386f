/** What a NoCloud seed says, read from its files, so that an old seed and a new one are read alike. */
import { gunzipSync } from 'node:zlib';
import { parse } from 'yaml';
import { fileInIso, makeIso } from './iso.js';
import { shortFormIn } from './vendor-data.js';

export const LABEL = 'cidata';
export const CLOUD_CONFIG = '#cloud-config\n';
const FILES = ['meta-data', 'user-data', 'vendor-data', 'network-config'];
const MAX_USER_DATA = 16 * 2 ** 20;

/** By the fields of `cloudInit` that they came from, as far as the files tell. */
export interface Settings {
  user?: { name: string };
  sshAuthorizedKeys?: string[];
  hostname?: string;
  instanceId?: string;
  userData?: Buffer;
  metaData?: Buffer;
  networkConfig?: Buffer;
}

/** The field behind each file that a user can give whole, and behind each key of a file that virtloop writes. */
const FIELDS: Record<string, keyof Settings> = {
  'user-data': 'userData',
  'vendor-data': 'userData',
  'meta-data': 'metaData',
  'network-config': 'networkConfig',
  user: 'user',
  ssh_authorized_keys: 'sshAuthorizedKeys',
  'instance-id': 'instanceId',
  'local-hostname': 'hostname',
};

/** Undefined for a file that virtloop did not write. */
function keysOf(file: Buffer | undefined): Record<string, unknown> | undefined {
  try {
    const values = JSON.parse(String(file).replace(CLOUD_CONFIG, ''));
    return Object.keys(values).every((key) => Object.hasOwn(FIELDS, key)) ? values : undefined;
  } catch {
    return undefined;
  }
}

export function settingsOf(seed: Buffer): Settings {
  const entries = FILES.flatMap((name) => {
    const file = name === 'vendor-data' ? shortFormIn(fileInIso(seed, name)) : fileInIso(seed, name);
    return Object.entries(keysOf(file) ?? { [name]: file });
  });
  return Object.fromEntries(entries.filter(([, value]) => value).map(([key, value]) => [FIELDS[key], value]));
}

/** False for a seed that is damaged or half written, whose differences are no edits. */
export function isWhole(seed: Buffer): boolean {
  try {
    const files = new Map<string, Buffer>();
    for (const name of FILES) {
      const file = fileInIso(seed, name);
      if (file?.subarray(-8).equals(Buffer.alloc(8))) return false;
      if (file) files.set(name, file);
    }
    return files.size > 0 && makeIso(LABEL, files).equals(seed);
  } catch {
    return false;
  }
}

type Mapping = Record<string, unknown>;

/** Empty for what is not YAML, such as a script. */
function mappingIn(file: Buffer | undefined): Mapping {
  try {
    const text = file?.[0] === 0x1f ? gunzipSync(file, { maxOutputLength: MAX_USER_DATA }) : file;
    const value = parse(String(text ?? ''), { version: '1.1', logLevel: 'error', uniqueKeys: false });
    return typeof value === 'object' && value !== null ? value : {};
  } catch {
    return {};
  }
}

export function instanceOf({ instanceId, metaData }: Settings): unknown {
  return instanceId ?? mappingIn(metaData)['instance-id'];
}

/** The user's own cloud-config, which wins over what virtloop writes. */
export function cloudConfigOf({ userData }: Settings): Mapping {
  return mappingIn(userData);
}
