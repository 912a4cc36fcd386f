import type { DiskSpec } from '../../../../api/kinds/domain/devices.js';
import type { FlatDocument } from '../../../../xml/flatten.js';
import { type Element, write } from '../../../../xml/tree.js';
import { asInteger, type Binding } from '../../../shared/definition/bindings.js';
import type { Label } from '../../../shared/definition/describe.js';
import { renderShape, type Shape } from '../../../shared/definition/shape.js';

/** Only a pool gives `initiator`, the IQN that the host logs in with. */
export type RemoteImage = NonNullable<DiskSpec['network']> & { initiator?: string | undefined };

export const DISK_TUNING: readonly Binding[] = [
  { field: 'cache', at: 'driver@cache' },
  { field: 'io', at: 'driver@io' },
  { field: 'discard', at: 'driver@discard' },
  { field: 'ioThread', at: 'driver@iothread', codec: asInteger },
  { field: 'serial', at: 'serial' },
];

/** The field `network`, in the `<source>` of a disk. */
export const REMOTE_SHAPE: Shape = {
  bindings: [
    { field: 'protocol', at: '@protocol' },
    { field: 'name', at: '@name' },
    { field: 'auth.username', at: 'auth@username' },
    { field: 'auth.secret', at: 'auth/secret@uuid' },
  ],
  lists: [
    {
      field: 'hosts',
      at: 'host',
      entry: {
        bindings: [
          { field: 'name', at: '@name' },
          { field: 'port', at: '@port', codec: asInteger },
        ],
      },
    },
  ],
};

/** `auth.secret` is a UUID by now. */
export function renderRemote(source: Element, image: RemoteImage): void {
  renderShape(source, image, REMOTE_SHAPE);
  if (image.auth) write(source, 'auth/secret@type', image.protocol === 'rbd' ? 'ceph' : 'iscsi');
  if (image.initiator !== undefined) write(source, 'initiator/iqn@name', image.initiator);
}

/** For a flat path of the disk at `base`. */
export function labelRemote(path: string, base: string, prefix: string): Label | undefined {
  const source = `${base}/source`;
  if (!path.startsWith(source)) return undefined;
  const below = path.slice(source.length);
  if (/^@(protocol|name)$/.test(below)) return { field: `${prefix}network.${below.slice(1)}` };
  if (below.startsWith('/initiator'))
    return { field: `${prefix}network.initiator`, show: (flat) => flat.get(`${source}/initiator/iqn@name`) };
  if (below.startsWith('/auth')) {
    const show = (flat: FlatDocument): string | undefined =>
      flat.has(`${source}/auth`)
        ? `${flat.get(`${source}/auth@username`)} with ${flat.get(`${source}/auth/secret@uuid`) ?? flat.get(`${source}/auth/secret@usage`)}`
        : undefined;
    return { field: `${prefix}network.auth`, show };
  }
  const [host, name] = /^\/host\[([^\]]*)\](?=$|@name$|@port$)/.exec(below) ?? [];
  if (!host) return undefined;
  const show = (flat: FlatDocument): string | undefined =>
    flat.has(source + host) ? [name, flat.get(`${source}${host}@port`)].filter(Boolean).join(':') : undefined;
  return { field: `${prefix}network.hosts[${name}]`, show };
}
