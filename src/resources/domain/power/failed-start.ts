import type { Extension } from '../extension.js';

/** `status` starts nothing, so it would show a start that keeps failing as one that is merely still to do. */
export const failedStart: Extension = {
  name: 'failedStart',
  async contribute({ domain, manifest }, { driver, dryRun }) {
    if (!dryRun || !domain || domain.live || manifest.spec.state === 'Stopped') return {};
    if ((await driver.domains.state(domain.ref)).reason !== 'failed') return {};
    const log = `/var/log/libvirt/qemu/${domain.ref.name}.log`;
    return {
      notes: [
        `its last start failed. apply tries again and prints the cause, which is usually in ${log} too`,
      ],
    };
  },
};
