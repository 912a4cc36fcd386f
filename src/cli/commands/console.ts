import type { GuestConsole } from '../../driver/driver.js';
import { CommandError, Exit, type ExitStatus } from '../exit.js';
import type { HostsFlags } from '../flags/fleet.js';
import type { HostFlags } from '../flags/index.js';
import { withDomain } from '../fleet-hosts.js';
import { printable, printLines } from '../output/text.js';

interface Flags extends HostFlags, HostsFlags {
  /** Such as `^]`. */
  escape: string;
  force?: boolean;
}

/** Once piped input has ended, the guest's answer is over when it has been silent for this long. */
const SILENCE_MS = 2000;

export function run(name: string, flags: Flags): Promise<ExitStatus> {
  return withDomain(name, flags, async (driver, libvirtName) => {
    const ref = await driver.domains.lookup(libvirtName);
    if (!ref) throw new CommandError(`the host has no domain "${libvirtName}"`);
    if (!ref.active) throw new CommandError(`"${libvirtName}" is not running`);
    const guest = await driver.domains.openConsole(ref, { force: flags.force });
    await relay(
      guest,
      flags.escape,
      printable(`Connected to ${libvirtName}. Press ${flags.escape} to leave.`),
    );
    return Exit.converged;
  });
}

/** Ends at the escape key, or when the guest stops. */
async function relay(guest: GuestConsole, escapeKey: string, greeting: string): Promise<void> {
  const { stdin, stdout, stderr } = process;
  const escapeByte = escapeKey.charCodeAt(1) & 0x1f;
  let silence: NodeJS.Timeout | undefined;
  const type = async (): Promise<void> => {
    for await (const keys of stdin as AsyncIterable<Buffer>) {
      const cut = keys.indexOf(escapeByte);
      if (cut !== 0) await guest.write(cut < 0 ? keys : keys.subarray(0, cut));
      if (cut >= 0) return guest.close();
    }
    silence = setTimeout(() => guest.close(), SILENCE_MS);
  };

  // Raw, so that Ctrl-C and the like go to the guest.
  if (stdin.isTTY) stdin.setRawMode(true);
  printLines([greeting], stderr);
  // A write fails only with the stream, which the loop below then reports.
  type().catch(() => undefined);
  try {
    for await (const bytes of guest.output) {
      silence?.refresh();
      await new Promise((written) => stdout.write(bytes, written));
    }
  } finally {
    clearTimeout(silence);
    if (stdin.isTTY) stderr.write('\n');
    // Closing a terminal's stream also takes it out of raw mode.
    stdin.destroy();
  }
}
