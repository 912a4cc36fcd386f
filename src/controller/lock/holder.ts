import { randomUUID } from 'node:crypto';
import { readFileSync, readlinkSync } from 'node:fs';
import { hostname } from 'node:os';

/** A process that holds a lock, as it describes itself. */
export interface Holder {
  /** Unique to one engine of one process. */
  token: string;
  pid: string;
  host: string;
  since: string;
  /** `once` or `continuous`. */
  mode: string;
  /** The same for processes that can reach each other's sockets, and empty where there are none. */
  machine: string;
  /** The name of its socket on that machine. */
  socket: string;
  /** Set by a process that wants to know if the holder lives, and cleared by the holder. */
  challenge: string;
}

const FIELDS = ['token', 'pid', 'host', 'since', 'mode', 'machine', 'socket', 'challenge'] as const;

/** Other versions of virtloop read and write the same marker, so these names are fixed. */
const storedName = (field: string): string => (field === 'socket' ? 'claim' : field);

export function thisProcess(socket: string, continuous: boolean, now: number): Holder {
  return {
    token: randomUUID(),
    pid: String(process.pid),
    host: hostname(),
    since: new Date(now).toISOString(),
    mode: continuous ? 'continuous' : 'once',
    machine: thisMachine(),
    socket,
    challenge: '',
  };
}

/** Abstract sockets belong to a network namespace, and versions of libuv pad their names differently. */
function thisMachine(): string {
  try {
    const boot = readFileSync('/proc/sys/kernel/random/boot_id', 'utf8').trim();
    return plain(`${boot}.${readlinkSync('/proc/self/ns/net').replace(/\D/g, '')}.${process.versions.uv}`);
  } catch {
    return '';
  }
}

/** What is left needs no escaping in XML, a log or a terminal. */
function plain(text: string): string {
  return text.replace(/[^\w.:-]/g, '_').slice(0, 100);
}

export function encodeHolder(holder: Holder): string {
  return FIELDS.map((field) => `${storedName(field)}=${plain(holder[field])}`).join(' ');
}

/** Finds the fields anywhere in `text`. One that is not there is empty. */
export function decodeHolder(text: string): Holder {
  const read = (field: string): string => new RegExp(`\\b${field}=([\\w.:-]{0,100})`).exec(text)?.[1] ?? '';
  return Object.fromEntries(FIELDS.map((field) => [field, read(storedName(field))])) as unknown as Holder;
}

export function describeHolder({ pid, host, since }: Holder): string {
  return pid ? `process ${pid} on ${host}, since ${since}` : 'a process on this machine that does not answer';
}
