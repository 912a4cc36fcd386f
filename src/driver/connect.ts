import type { ConnectOptions, Driver } from './driver.js';
import { connectLibvirt } from './libvirt/index.js';
import { defaultLocalUri } from './libvirt/transports/unix.js';

const MEMORY = 'memory://';

export function isSimulated(uri: string | undefined): boolean {
  return uri?.startsWith(MEMORY) ?? false;
}

/** With no URI: `LIBVIRT_DEFAULT_URI`, else the system daemon, else the user's session daemon. */
export async function connect(uri: string | undefined, options: ConnectOptions = {}): Promise<Driver> {
  const chosen = uri || process.env.LIBVIRT_DEFAULT_URI || defaultLocalUri();
  if (!isSimulated(chosen)) return connectLibvirt(chosen, options);
  const { memoryHost } = await import('./memory/host.js');
  return memoryHost(chosen.slice(MEMORY.length)).connect(options);
}
