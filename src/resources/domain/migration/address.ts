/** Where the source's QEMU sends a guest's memory and disks. */
import { isIPv6 } from 'node:net';
import { isSimulated } from '../../../driver/connect.js';
import { LibvirtError } from '../../../driver/errors.js';
import { parseUri } from '../../../driver/libvirt/uri.js';

/** To the source, these mean itself. In a URI they are the near end of a tunnel. */
const LOOPBACK = /^(localhost(\..*)?|.*\.localhost|(::ffff:)?127\.[\d.]+|0\.0\.0\.0|[0:]+1?)$/i;
const ADDRESS = /^[\w.:-]+$/;
/** What libvirt prints for a guest that is prepared, such as `tcp:rack2:49152`. */
const DESTINATION = /^tcp:(?:\/\/)?\[?(.*?)\]?:(\d+)$/;
const UNREACHED =
  /unable to resolve address|address resolution failed|(unable|failed) to connect to|No route to host|Network is unreachable|resolved to localhost/i;

/** The host in a libvirt URI, if it could mean the same to another machine. */
export function hostInUri(uri: string | undefined): string | undefined {
  const host = uri === undefined || isSimulated(uri) ? undefined : parseUri(uri).host;
  return host !== undefined && ADDRESS.test(host) && !LOOPBACK.test(host) ? host : undefined;
}

export function hostOf(destination: string | undefined): string | undefined {
  return DESTINATION.exec(destination ?? '')?.[1];
}

export function redirected(destination: string, host: string): string {
  return `tcp://${isIPv6(host) ? `[${host}]` : host}:${DESTINATION.exec(destination)?.[2]}`;
}

/** Nothing has been sent, since the source did not find the target. */
export function isUnreached(error: unknown): error is LibvirtError {
  return error instanceof LibvirtError && UNREACHED.test(error.message);
}
