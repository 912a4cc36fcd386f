import { choice, flag, integer, list, object, optional, secretField, text } from '../../fields.js';
import { virtualPort, vlan } from '../network/port.js';

/** The fields of disks and interfaces that say how the host serves them. */

const restart = { onEdit: 'restart' } as const;

export const diskBackendFields = {
  network: optional(
    object(
      'An image on a storage server, which QEMU reaches by itself.',
      {
        protocol: choice('How.', ['rbd', 'iscsi', 'nbd', 'gluster']),
        name: optional(
          text(
            '`pool/image` for RBD, `target/lun` for iSCSI, `volume/path` for Gluster, or the NBD export.',
            {
              format: 'line',
            },
          ),
        ),
        hosts: optional(
          list(
            "The servers. RBD can do without, and then reads the host's ceph.conf.",
            object('A server.', {
              name: text('Its name or address.', { pattern: '^[\\w.:-]+$' }),
              port: optional(integer("The default is the protocol's.", { minimum: 1, maximum: 65535 })),
            }),
          ),
        ),
        auth: optional(
          object('For RBD and iSCSI, how to log in.', {
            username: text('The Ceph or CHAP user.', { format: 'line', minLength: 1 }),
            secret: secretField,
          }),
        ),
      },
      restart,
    ),
  ),
  cache: optional(
    choice(
      "How the host's page cache is used. The default is QEMU's, `writeback`.",
      ['none', 'writeback', 'writethrough', 'directsync', 'unsafe'],
      restart,
    ),
  ),
  io: optional(
    choice(
      'How the host does the I/O. `native` needs `cache` to be `none` or `directsync`.',
      ['threads', 'native', 'io_uring'],
      restart,
    ),
  ),
  discard: optional(
    choice('With `unmap`, what the guest trims is freed on the host.', ['unmap', 'ignore'], restart),
  ),
  serial: optional(
    text('The serial number that the guest sees, as in /dev/disk/by-id.', {
      pattern: '^[A-Za-z0-9_.+ -]+$',
      ...restart,
    }),
  ),
  ioThread: optional(
    integer('For `virtio`, which of `ioThreads` serves it, from 1.', { minimum: 1, ...restart }),
  ),
};

const hostInterface = (description: string) => text(description, { pattern: '^[\\w.:-]+$' });

export const interfaceBackendFields = {
  bridge: optional(hostInterface('A bridge of the host, in place of `network`.')),
  macvtap: optional(
    object(
      'A direct link to an interface of the host, in place of `network`. The host itself cannot reach the guest over it.',
      {
        device: hostInterface("The host's interface."),
        mode: optional(choice('The default is `bridge`.', ['bridge', 'vepa', 'private', 'passthrough'])),
      },
      restart,
    ),
  ),
  user: optional(flag("QEMU's user-mode NAT, in place of `network`. It needs no privileges.", restart)),
  portgroup: optional(text('A portgroup of `network`.', { format: 'line', minLength: 1, ...restart })),
  mtu: optional(
    integer('The MTU, which a virtio guest is told.', { minimum: 68, maximum: 65535, ...restart }),
  ),
  vlan: optional({ ...vlan, ...restart } as typeof vlan),
  virtualPort: optional({ ...virtualPort, ...restart } as typeof virtualPort),
};
