/** cloud-init installs SSH keys only at a first boot, so later edits go through the guest agent. */
import { createHash } from 'node:crypto';
import { parseSshKey } from '../../../api/ssh-key.js';
import type { Driver, ObjectRef } from '../../../driver/driver.js';
import { LibvirtError } from '../../../driver/errors.js';
import { cloudConfigOf, type Settings } from './settings.js';

const MAX_REMOVED = 200;
const USER_NAME = /^[a-zA-Z_][\w.-]{0,31}$/;

/** What cloud images call their default user, by the `ID` of their os-release, where it is not that id itself. */
const DEFAULT_USERS: Record<string, string[]> = {
  rhel: ['cloud-user'],
  centos: ['cloud-user', 'centos'],
  ol: ['cloud-user', 'opc'],
  amzn: ['ec2-user'],
  'opensuse-leap': ['opensuse'],
  'opensuse-tumbleweed': ['opensuse'],
};

/** Keys are known by their digests, since a record holds nothing that came from a Secret. */
export interface KeysMemo {
  /** The revision of the seed whose keys the guest has yet to get. */
  due?: number | undefined;
  /** Keys that virtloop put into the guest, and has yet to take out. */
  withdrawn: string[];
  /** Those that it has taken out, which a restored snapshot may bring back. */
  removed: string[];
}

function digestOf(line: string): string | undefined {
  const key = parseSshKey(line);
  return key && createHash('sha256').update(key.base64).digest('base64url').slice(0, 16);
}

/** cloud-init respaces the lines that it installs. */
const spelt = (line: string): string => line.trim().replace(/\s+/g, ' ');
const unique = <T>(values: Array<T | undefined>): T[] =>
  [...new Set(values)].filter((value) => value !== undefined);

export function afterKeyEdit(
  memo: KeysMemo | undefined,
  before: string[],
  after: string[],
  due: number,
): KeysMemo {
  const gone = before.filter((line) => !after.includes(line)).map(digestOf);
  return { due, withdrawn: unique([...gone, ...(memo?.withdrawn ?? [])]), removed: memo?.removed ?? [] };
}

/** False where a withdrawn key is wanted again, perhaps with other options. */
export function locksOut({ withdrawn }: KeysMemo, wanted: string[]): boolean {
  const kept = wanted.map(digestOf);
  return withdrawn.some((digest) => !kept.includes(digest));
}

export function afterDelivery({ withdrawn, removed }: KeysMemo): KeysMemo {
  return { withdrawn: [], removed: unique([...withdrawn, ...removed]).slice(0, MAX_REMOVED) };
}

/** A snapshot holds the keys of its own time. */
export function afterRevert({ withdrawn, removed }: KeysMemo, due: number): KeysMemo {
  return { due, withdrawn: unique([...withdrawn, ...removed]), removed: [] };
}

/** Any line whose key virtloop has not withdrawn stays. */
export function keyChanges(
  present: string[],
  wanted: string[],
  withdrawn: string[],
): { add: string[]; remove: string[] } {
  const isWanted = (line: string): boolean => wanted.some((other) => spelt(other) === spelt(line));
  const remove = present.filter((line) => withdrawn.includes(digestOf(line) ?? '') && !isWanted(line));
  const kept = present.filter((line) => !remove.includes(line)).map(digestOf);
  return { add: wanted.filter((line) => !kept.includes(digestOf(line))), remove };
}

/** Undefined if the guest has no such user. */
async function linesOf(driver: Driver, ref: ObjectRef, user: string): Promise<string[] | undefined> {
  try {
    return await driver.domains.listAuthorizedKeys(ref, user);
  } catch (error) {
    if (!(error instanceof LibvirtError)) throw error;
    if (/failed to lookup user/i.test(error.message)) return undefined;
    if (/No such file/i.test(error.message)) return [];
    throw error;
  }
}

/** The users whom cloud-init gave the keys. None if the guest has none of the names that they could have. */
export async function findKeyUsers(
  driver: Driver,
  ref: ObjectRef,
  settings: Settings,
  firstUser: string | undefined,
): Promise<string[]> {
  const config = cloudConfigOf(settings) as {
    user?: string | { name?: string };
    system_info?: { default_user?: { name?: string } };
    disable_root?: unknown;
  };
  const own = typeof config.user === 'string' ? config.user : config.user?.name;
  const named = own ?? firstUser ?? config.system_info?.default_user?.name;
  const os = named === undefined ? await driver.domains.lookupGuestOs(ref) : undefined;
  // The id is the guest's word, and is no reason to let anybody in as root.
  const usual =
    os === undefined || os === 'root' ? [] : Object.hasOwn(DEFAULT_USERS, os) ? DEFAULT_USERS[os] : [os];
  for (const user of unique([named, ...(usual ?? []), settings.user?.name])) {
    if (USER_NAME.test(user) && (await linesOf(driver, ref, user)))
      return unique([user, config.disable_root === false ? 'root' : undefined]);
  }
  return [];
}

export async function deliverKeys(
  driver: Driver,
  ref: ObjectRef,
  users: string[],
  wanted: string[],
  { withdrawn }: KeysMemo,
): Promise<void> {
  for (const user of users) {
    const { add, remove } = keyChanges((await linesOf(driver, ref, user)) ?? [], wanted, withdrawn);
    // In this order nobody is locked out, wherever it is cut short.
    if (add.length > 0) await driver.domains.editAuthorizedKeys(ref, user, 'add', add);
    if (remove.length > 0) await driver.domains.editAuthorizedKeys(ref, user, 'remove', remove);
  }
}
