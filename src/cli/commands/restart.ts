import { restartDomain } from '../../resources/domain/restart.js';
import { resolveDomainName } from '../domain-name.js';
import { withDriver } from '../driver.js';
import { Exit, type ExitStatus } from '../exit.js';
import type { HostFlags, OutputFlags } from '../flags.js';
import { printable, printJson, printLines } from '../output/text.js';
import { stopSignal } from '../signals.js';

export function run(name: string, flags: HostFlags & OutputFlags): Promise<ExitStatus> {
  return withDriver(flags.connect, async (driver) => {
    const libvirtName = await resolveDomainName(driver, flags.owner, name);
    const progress = (message: string): void => printLines([printable(message)], process.stderr);
    await restartDomain({ driver, signal: stopSignal(), progress }, libvirtName, flags.owner);
    if (flags.output === 'json') printJson({ restarted: libvirtName });
    else printLines([printable(`Restarted ${libvirtName}.`)]);
    return Exit.converged;
  });
}
