/** Says which image a disk is on, so that two disks can be compared however each names it. */
import { posix } from 'node:path';
import { type Element, find, findAll, read } from '../../xml/tree.js';

const NBD_PORT = '10809';
/** Such a name means the same device on every host that has it. */
export const WORLDWIDE_DEVICE = /^\/dev\/disk\/by-id\/(wwn-|scsi-3|dm-uuid-mpath-|nvme-(eui|uuid)\.)/;

export interface ImageId {
  /** A path, `pool/name`, or `protocol:name` for a network disk. It is fit to show. */
  key: string;
  /** For a network disk. RBD may name none, and then has those of the host's ceph.conf. */
  servers?: readonly string[];
}

export function isLoopback(server: string): boolean {
  return /^(localhost|127\.[\d.]+|::1)$/.test(server);
}

export function networkImage(
  protocol: string,
  name: string,
  hosts: ReadonlyArray<{ name?: string; socket?: string; port?: string | number }>,
): ImageId {
  // libvirt fills in LUN 0. Only an NBD export may have nothing but its port to be known by.
  const image = protocol === 'iscsi' ? name.replace(/\/0$/, '') : name.replace(/\/+/g, '/');
  const port = protocol === 'nbd' ? `${hosts[0]?.port ?? NBD_PORT}/` : '';
  return {
    key: `${protocol}:${port}${image}`,
    servers: hosts.map((host) => host.name?.toLowerCase() ?? host.socket ?? 'localhost'),
  };
}

/** That of a `<disk>`. Undefined for an empty drive, or a source that is no image. */
export function imageIdOf(disk: Element | undefined): ImageId | undefined {
  const source = find(disk, 'source');
  const { protocol, name = '', pool, volume, file, dev } = source?.attributes ?? {};
  if (protocol !== undefined)
    return networkImage(
      protocol,
      name,
      findAll(source, 'host').map(({ attributes }) => attributes),
    );
  const path = file ?? dev;
  if (path) return { key: posix.normalize(path) };
  return volume === undefined ? undefined : { key: `${pool}/${volume}` };
}

/** Two servers may each have an image of one name, and one cluster has many monitors. */
export function isSameImage({ key, servers = [] }: ImageId, other: ImageId): boolean {
  const others = other.servers ?? [];
  if (key !== other.key) return false;
  return servers.length === 0 || others.length === 0 || servers.some((server) => others.includes(server));
}

/** What a guest writes to a transient disk goes to an overlay of its own. */
export function isWritten(disk: Element): boolean {
  return read(disk, '@device') !== 'cdrom' && !find(disk, 'readonly') && !find(disk, 'transient');
}

export function isShareable(disk: Element): boolean {
  return find(disk, 'shareable') !== undefined;
}
