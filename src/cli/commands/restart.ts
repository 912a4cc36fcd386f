import { restartDomain } from '../../resources/domain/power/restart.js';
import { Exit, type ExitStatus } from '../exit.js';
import type { HostsFlags } from '../flags/fleet.js';
import type { HostFlags, OutputFlags } from '../flags/index.js';
import { withDomain } from '../fleet-hosts.js';
import { printable, printJson, printLines } from '../output/text.js';
import { stopSignal } from '../signals.js';

export function run(name: string, flags: HostFlags & HostsFlags & OutputFlags): Promise<ExitStatus> {
  return withDomain(name, flags, async (driver, libvirtName) => {
    const progress = (message: string): void => printLines([printable(message)], process.stderr);
    await restartDomain({ driver, signal: stopSignal(), progress }, libvirtName, flags.owner);
    if (flags.output === 'json') printJson({ restarted: libvirtName });
    else printLines([printable(`Restarted ${libvirtName}.`)]);
    return Exit.converged;
  });
}
