/** For the commands that look at a fleet's hosts with no engine. */
import { idOf, keyOf, type Manifest } from '../api/manifest.js';
import type { SourceState } from '../controller/source.js';
import { messageOf } from '../controller/status/outcome.js';
import type { Driver } from '../driver/driver.js';
import type { HostManifest } from '../fleet/desired/host-manifest.js';
import { resolveDomainName } from './domain-name.js';
import { withDriver } from './driver.js';
import { CommandError } from './exit.js';
import type { HostsFlags } from './flags/fleet.js';
import type { HostFlags } from './flags/index.js';

export interface Reached {
  /** By the Host's name. */
  drivers: Map<string, Driver>;
  /** A line for each Host that did not answer. */
  faults: string[];
}

/** The Hosts of `--hosts` that the state lacks. */
export async function hostsBeside({ manifests }: SourceState, path: string | undefined): Promise<Manifest[]> {
  const named = new Set(manifests.map((manifest) => keyOf(idOf(manifest))));
  return path === undefined ? [] : (await loadHosts(path)).filter((host) => !named.has(keyOf(idOf(host))));
}

async function loadHosts(path: string): Promise<HostManifest[]> {
  const { loadValid } = await import('./load.js');
  const state = await loadValid([path], 'text');
  const hosts = state?.manifests.filter(({ kind }) => kind === 'Host') ?? [];
  if (hosts.length === 0) throw new CommandError(`${path} has ${state ? 'no Host' : 'invalid manifests'}`);
  return hosts as HostManifest[];
}

/** Connects to every Host that is not fenced, for as long as `use` takes. */
export async function withHosts<T>(
  path: string,
  flags: HostFlags,
  use: (reached: Reached) => Promise<T>,
): Promise<T> {
  const [hosts, { connectHost }] = await Promise.all([loadHosts(path), import('../fleet/hosts/connect.js')]);
  const used = hosts.filter(({ spec }) => !spec.fenced);
  const results = await Promise.allSettled(used.map((host) => connectHost(host, flags)));
  const reached: Reached = { drivers: new Map(), faults: [] };
  results.forEach((result, index) => {
    const { name } = (used[index] as HostManifest).metadata;
    if (result.status === 'fulfilled') reached.drivers.set(name, result.value);
    else reached.faults.push(`Host/${name}: ${messageOf(result.reason)}`);
  });
  try {
    return await use(reached);
  } finally {
    await Promise.all([...reached.drivers.values()].map((driver) => driver.close()));
  }
}

/** Gives `use` the host that a named domain runs on, and the domain's libvirt name. */
export function withDomain<T>(
  name: string,
  flags: HostFlags & HostsFlags,
  use: (driver: Driver, libvirtName: string) => Promise<T>,
): Promise<T> {
  const resolve = (driver: Driver): Promise<string> => resolveDomainName(driver, flags.owner, name);
  if (flags.hosts === undefined)
    return withDriver(flags.connect, async (driver) => use(driver, await resolve(driver)));
  return withHosts(flags.hosts, flags, async ({ drivers, faults }) => {
    const searches = [...drivers].map(async ([host, driver]) => {
      const ref = await driver.domains.lookup(await resolve(driver));
      return ref?.active ? [{ host, driver, ref }] : [];
    });
    const [found, rival] = (await Promise.all(searches)).flat();
    if (!found) throw new CommandError([`no Host that answers runs "${name}"`, ...faults].join('. '));
    if (rival) throw new CommandError(`"${name}" is on both ${found.host} and ${rival.host}. Use --connect`);
    return use(found.driver, found.ref.name);
  });
}
