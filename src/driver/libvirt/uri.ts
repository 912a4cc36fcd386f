import { ConnectError } from '../errors.js';

/** A libvirt URI: `driver[+transport]://[user@][host][:port]/path[?parameters]`. */
export interface Target {
  uri: string;
  /** `qemu`, `lxc`, `test`… */
  driver: string;
  transport: string;
  user: string | undefined;
  host: string | undefined;
  port: number | undefined;
  /** Whether this is a user's own daemon. */
  session: boolean;
  /** The parameters that are meant for the client. */
  parameters: ReadonlyMap<string, string>;
  /** The arguments of a `+ext` command, from one `argv` parameter each. */
  argv: string[];
  /** The URI as the daemon is given it. */
  name: string;
}

const CLIENT_PARAMETERS = new Set(
  `name command socket auth authfile sshauth netcat keyfile pkipath known_hosts known_hosts_verify
   tls_priority mode proxy no_sanity no_verify no_tty`.split(/\s+/),
);

const FORM =
  /^(?<driver>[a-z][a-z0-9]*)(?:\+(?<transport>[a-z0-9]+))?:\/\/(?:(?<user>[^/?#]*)@)?(?<host>\[[^\]/]+\]|[^:/?#]*)(?::(?<port>\d{1,5}))?(?<path>\/[^?#]*)?(?:\?(?<query>[^#]*))?$/i;

export function parseUri(uri: string): Target {
  if (loginOf(uri)?.includes(':')) {
    throw new ConnectError(
      'The libvirt URI holds a password, which is never used. Remove it, and log in with a key.',
    );
  }
  const parts = /\p{Cc}/u.test(uri) ? undefined : FORM.exec(uri)?.groups;
  if (!parts?.driver || Number(parts.port) > 65535) throw malformed(uri);
  const text = (escaped: string): string => unescapePart(escaped, uri);

  const { parameters, argv, passedOn } = parseQuery(parts.query ?? '', uri);
  const driver = parts.driver.toLowerCase();
  const host = text(parts.host ?? '').replace(/^\[(.*)\]$/, '$1') || undefined;
  return {
    uri,
    driver,
    transport: parts.transport?.toLowerCase() ?? (host ? 'tls' : 'unix'),
    user: parts.user ? text(parts.user) : undefined,
    host,
    port: parts.port ? Number(parts.port) : undefined,
    session: parts.path === '/session',
    parameters,
    argv,
    // `remote` leaves the choice of hypervisor to the daemon.
    name:
      parameters.get('name') ?? (driver === 'remote' ? '' : `${driver}://${parts.path ?? '/'}${passedOn}`),
  };
}

/** Separates what is meant for the client from `passedOn`, the query that the daemon gets, with its `?`. */
function parseQuery(query: string, uri: string): Pick<Target, 'parameters' | 'argv'> & { passedOn: string } {
  const parameters = new Map<string, string>();
  const argv: string[] = [];
  const others: string[] = [];
  for (const pair of query.split(/[&;]/).filter(Boolean)) {
    const [key = '', ...value] = pair.split('=');
    if (key === 'argv') argv.push(unescapePart(value.join('='), uri));
    else if (CLIENT_PARAMETERS.has(key.toLowerCase()))
      parameters.set(key.toLowerCase(), unescapePart(value.join('='), uri));
    else others.push(pair);
  }
  return { parameters, argv, passedOn: others.length > 0 ? `?${others.join('&')}` : '' };
}

/** A password with a bare `/`, `?` or `#` breaks the form. Then all up to the last `@` may be the login. */
function loginOf(uri: string): string | undefined {
  const parts = FORM.exec(uri)?.groups;
  return parts ? parts.user : /\/\/(.*)@/s.exec(uri)?.[1];
}

/** Without its login and parameters, which can hold a password or a command line. */
export function bareUri(uri: string): string {
  const login = loginOf(uri);
  return (login === undefined ? uri : uri.replace(`//${login}@`, '//')).replace(/[?#].*/s, '');
}

/** The value of a parameter that has a fixed set of them. The first is the default. */
export function choice<const Value extends string>(
  target: Target,
  key: string,
  values: [Value, ...Value[]],
): Value {
  const given = target.parameters.get(key) ?? values[0];
  const value = values.find((candidate) => candidate === given);
  if (!value) throw cannotConnect(target, `${key}=${given} is not known`, `Use one of ${values.join(', ')}`);
  return value;
}

/** Whether a parameter such as `no_verify` is on. Only 0 and 1 are taken, so that a typo turns no check off. */
export function isSet(target: Target, key: string): boolean {
  return choice(target, key, ['0', '1']) === '1';
}

export function cannotConnect(target: Target, problem: string, remedy: string): ConnectError {
  const oneLine = problem.replace(/[\s\p{Cc}]+/gu, ' ').replace(/[. ]+$/, '');
  return new ConnectError(`Cannot connect to ${target.uri}: ${oneLine}. ${remedy}.`);
}

function unescapePart(escaped: string, uri: string): string {
  try {
    const text = decodeURIComponent(escaped);
    if (!/\p{Cc}/u.test(text)) return text;
  } catch {
    // Refused below.
  }
  throw malformed(uri);
}

function malformed(uri: string): ConnectError {
  return new ConnectError(
    `${JSON.stringify(uri)} is not a libvirt URI. Give one such as qemu:///system, qemu+ssh://user@host/system or memory://.`,
  );
}
