/** Opens the connection that a Host's manifest describes. */
import type { ValueFrom } from '../../api/value-from.js';
import { Stalled } from '../../controller/contract.js';
import { connect, isSimulated } from '../../driver/connect.js';
import type { Credentials, Driver } from '../../driver/driver.js';
import { parseUri } from '../../driver/libvirt/uri.js';
import { readValue } from '../../resources/shared/value-from.js';
import type { HostManifest } from '../desired/host-manifest.js';
import type { FleetOptions } from '../options.js';

/** New Domains wait until every Host has answered or failed to, so a silent one is given up on early. */
const CONNECT_TIMEOUT = 10_000;

export async function connectHost(
  host: HostManifest,
  options: Pick<FleetOptions, 'allowHostCommands' | 'onCall' | 'connect'>,
  signal?: AbortSignal,
): Promise<Driver> {
  const { uri } = host.spec;
  if (!options.allowHostCommands && namesProgram(uri)) {
    throw new Stalled(
      'CommandRefused',
      'its uri names a program to run (+ext, command= or netcat=). If all who can write a Host may do that, add --allow-host-commands',
    );
  }
  if (isSimulated(options.connect) && !isSimulated(uri)) {
    throw new Stalled(
      'NotSimulated',
      'it is a real host, and --connect asks for a simulated one. Leave --connect out, or give the Host a memory:// uri',
    );
  }
  const timing = { connect: CONNECT_TIMEOUT };
  return connect(uri, {
    credentials: credentialsOf(host),
    timing,
    signal,
    onCall: (call) => options.onCall?.(call, host.metadata.name),
  });
}

/** Two manifests that give the same text can use one connection. It holds secrets. */
export function connectionKey(host: HostManifest): string {
  try {
    return JSON.stringify([host.spec.uri, credentialsOf(host)]);
  } catch (error) {
    return JSON.stringify([host.spec.uri, String(error)]);
  }
}

function namesProgram(uri: string): boolean {
  const { transport, parameters } = parseUri(uri);
  return transport === 'ext' || parameters.has('command') || parameters.has('netcat');
}

function credentialsOf(host: HostManifest): Credentials {
  const { ssh, tls } = host.spec;
  const text = (from: ValueFrom | undefined): string | undefined => from && readValue(host, from).toString();
  return {
    sshPrivateKey: text(ssh?.privateKeyFrom),
    sshKnownHosts: text(ssh?.knownHostsFrom),
    tlsCa: text(tls?.caFrom),
    tlsCertificate: text(tls?.certificateFrom),
    tlsKey: text(tls?.keyFrom),
  };
}
