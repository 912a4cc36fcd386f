import { choice, flag, integer, list, object, optional, text } from '../../fields.js';
import { valueFrom } from '../../value-from.js';

/** The devices of a Domain other than its disks and interfaces. */

const PASSWORD_EDITS = 'A change is live; setting the first or removing it needs a restart.';

const graphics = object('A remote display.', {
  type: choice('The protocol.', ['vnc', 'spice']),
  listen: optional(
    text(
      "An address of the host, the path of a socket, `none` (only through libvirt) or `host-default` (as the host's qemu.conf says). The default is `127.0.0.1`.",
      { format: 'line' },
    ),
  ),
  port: optional(integer('The default is the first free one from 5900.', { minimum: 1, maximum: 65535 })),
  password: optional(
    text(`VNC takes at most 8 bytes. ${PASSWORD_EDITS}`, {
      format: 'line',
      minLength: 1,
      secret: true,
      onEdit: 'live',
    }),
  ),
  passwordFrom: valueFrom(`The password, less any final line break. ${PASSWORD_EDITS}`, { onEdit: 'live' }),
  keymap: optional(text('The keyboard layout, such as `de`.', { format: 'entry-name' })),
  agent: optional(flag('For SPICE, the channel that shares the clipboard and resizes the screen.')),
  usbRedirection: optional(
    integer("For SPICE, how many of the viewer's USB devices the guest can take.", { maximum: 15 }),
  ),
});

const sharedFolder = object('One folder.', {
  tag: text('What the guest mounts it by.', { format: 'line', minLength: 1, maxLength: 36 }),
  path: text('The directory on the host.', { format: 'absolute-path' }),
  driver: optional(
    choice('The default is `virtiofs`, which needs virtiofsd on the host and makes the memory shared.', [
      'virtiofs',
      '9p',
    ]),
  ),
  readOnly: optional(flag('Whether the guest is kept from writing. For `virtiofs` it needs libvirt 11.')),
});

export const peripheralFields = {
  graphics: optional(graphics),
  keepPasswords: optional(
    flag(
      'Leave a password on the host when the manifest stops naming it. `import` sets this where it must.',
      { onEdit: 'live' },
    ),
  ),
  video: optional(
    text(
      'The video card, such as `virtio` or `qxl`. With `graphics` or `cloudInit`, the default is `vga` on x86.',
      {
        format: 'entry-name',
      },
    ),
  ),
  tablet: optional(flag("A USB tablet, which keeps the guest's pointer under the viewer's.")),
  sound: optional(text('The sound card, such as `ich9`.', { format: 'entry-name' })),
  tpm: optional(
    object('A TPM. `{}` gives an emulated TPM 2.0, which needs swtpm on the host.', {
      version: optional(choice('The default is `"2.0"`.', ['2.0', '1.2'])),
      model: optional(
        choice('The default is `tpm-crb` for version 2.0 on x86.', ['tpm-crb', 'tpm-tis', 'tpm-spapr']),
      ),
      device: optional(text("The host's own TPM, to pass through instead.", { format: 'absolute-path' })),
    }),
  ),
  guestAgent: optional(
    flag(
      'The channel that the QEMU guest agent talks over. Live if the guest was started with a virtio channel.',
      { onEdit: 'live' },
    ),
  ),
  rng: optional(
    object(
      "A virtio random number generator. `{}` feeds it from the host's /dev/urandom.",
      {
        source: optional(
          text('The device on the host to read instead.', { format: 'absolute-path', onEdit: 'restart' }),
        ),
      },
      { onEdit: 'live' },
    ),
  ),
  watchdog: optional(
    object('A watchdog timer. `{}` gives one that resets the guest.', {
      model: optional(choice('The default is `i6300esb`.', ['i6300esb', 'ib700', 'itco', 'diag288'])),
      action: optional(
        choice('What happens when it runs out. The default is `reset`.', [
          'reset',
          'shutdown',
          'poweroff',
          'pause',
          'dump',
          'inject-nmi',
          'none',
        ]),
      ),
    }),
  ),
  sharedFolders: optional(list('Directories of the host that the guest can mount.', sharedFolder)),
};
