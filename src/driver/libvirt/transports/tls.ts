import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { isIP } from 'node:net';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { connect, createSecureContext, type SecureContext, type TLSSocket } from 'node:tls';
import type { Credentials } from '../../driver.js';
import { cannotConnect, isSet, type Target } from '../uri.js';
import { openTcp } from './tcp.js';
import { reasonOf, type Transport } from './transport.js';

const TLS_PORT = 16514;
const ACCEPTED = 1;
const CLIENT_REFUSED =
  "Check that the host's CA signed the client certificate, and that tls_allowed_dn_list names it";

interface Files {
  ca: string;
  cert: string;
  key: string;
}

const SYSTEM_FILES: Files = {
  ca: '/etc/pki/CA/cacert.pem',
  cert: '/etc/pki/libvirt/clientcert.pem',
  key: '/etc/pki/libvirt/private/clientkey.pem',
};

export const tls: Transport = async (target, credentials, signal) => {
  const secureContext = await loadIdentity(target, credentials);
  const host = target.host ?? 'localhost';
  const socket = connect({
    socket: await openTcp(target, TLS_PORT, signal),
    host,
    servername: isIP(host) ? undefined : host,
    secureContext,
    rejectUnauthorized: !isSet(target, 'no_verify'),
  });
  let remedy =
    "Check that the CA certificate is the one that signed the host's certificate, and that it has not expired";
  try {
    await once(socket, 'secureConnect', { signal });
    remedy = CLIENT_REFUSED;
    await awaitAcceptance(socket, signal);
    return { socket };
  } catch (error) {
    socket.destroy();
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'ERR_TLS_CERT_ALTNAME_INVALID') remedy = "Use a name that the host's certificate holds";
    if (code === 'ECONNRESET') remedy = CLIENT_REFUSED;
    throw cannotConnect(target, `TLS failed: ${reasonOf(error)}`, remedy);
  }
};

/** After the handshake the daemon sends one byte if it accepts our certificate, and hangs up if not. */
async function awaitAcceptance(socket: TLSSocket, signal: AbortSignal): Promise<void> {
  await once(socket, 'readable', { signal });
  if (socket.read(1)?.[0] !== ACCEPTED) throw new Error('the host refused the client certificate');
}

/** Files are read for each connection, so a renewed certificate needs no restart. */
async function loadIdentity(target: Target, credentials: Credentials): Promise<SecureContext> {
  const files = locate(target);
  const remedy =
    'Put cacert.pem, clientcert.pem and clientkey.pem in a directory, and name it with pkipath= in the URI';
  const load = (path: string): Promise<string> =>
    readFile(path, 'utf8').catch((error: NodeJS.ErrnoException) => {
      throw cannotConnect(target, `${path} cannot be read (${error.code})`, remedy);
    });
  const ca = credentials.tlsCa ?? (await load(files.ca));
  const cert = credentials.tlsCertificate ?? (await load(files.cert));
  const key = credentials.tlsKey ?? (await load(files.key));
  // Given no CA at all, Node would trust the public ones.
  if (!ca.includes('-----BEGIN'))
    throw cannotConnect(target, 'the CA certificate is not in PEM form', 'Convert it with openssl x509');
  try {
    return createSecureContext({ ca, cert, key });
  } catch (error) {
    throw cannotConnect(
      target,
      `the client certificate cannot be used (${reasonOf(error)})`,
      'Give a PEM certificate and its own key, with no passphrase',
    );
  }
}

/** As libvirt does: `pkipath` alone if it is given, else the user's own files before the system's. */
function locate(target: Target): Files {
  const given = target.parameters.get('pkipath');
  const directory = given ?? join(homedir(), '.pki/libvirt');
  const own = {
    ca: join(directory, 'cacert.pem'),
    cert: join(directory, 'clientcert.pem'),
    key: join(directory, 'clientkey.pem'),
  };
  if (given) return own;
  if (process.geteuid?.() === 0) return SYSTEM_FILES;
  const { cert, key } = existsSync(own.cert) && existsSync(own.key) ? own : SYSTEM_FILES;
  return { ca: existsSync(own.ca) ? own.ca : SYSTEM_FILES.ca, cert, key };
}
