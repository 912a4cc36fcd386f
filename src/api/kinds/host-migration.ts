import { flag, integer, optional, text } from '../fields.js';

export const hostMigrationFields = {
  concurrency: optional(
    integer('How many moves it takes part in at once. The default is 2.', { minimum: 1 }),
  ),
  address: optional(
    text(
      'The name or IP address at which other Hosts reach it. The default is the host in `uri`, and then its own host name.',
      {
        pattern: '^[A-Za-z0-9:]([-A-Za-z0-9.:]*[A-Za-z0-9:])?$',
      },
    ),
  ),
  tls: optional(flag("Encrypt the guests that leave or arrive, with QEMU's certificates on both hosts.")),
};
