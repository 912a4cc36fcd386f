import type { DiskSpec } from '../../api/kinds/domain-devices.js';
import { type ObserveContext, Stalled } from '../../controller/contract.js';
import type { Driver } from '../../driver/driver.js';
import { parse } from '../../xml/parse.js';
import { type Element, findAll, read } from '../../xml/tree.js';
import type { ProvidedVolume } from '../shared/provided.js';
import { secretUuidOf } from '../shared/secret-reference.js';
import { runningPool } from '../volume/host.js';
import type { RemoteImage } from './parts/disk-backend.js';
import type { DomainManifest } from './record.js';

/** The disk with the UUID of its secret in place of the name. */
export function withSecretUuid(disk: DiskSpec, manifest: DomainManifest, context: ObserveContext): DiskSpec {
  const { network } = disk;
  if (!network?.auth) return disk;
  const secret = secretUuidOf(network.auth.secret, manifest, context);
  return { ...disk, network: { ...network, auth: { ...network.auth, secret } } };
}

/** libvirt cannot attach a volume of a network pool by name, so the disk must say all that the pool does. */
export async function remoteImageOf(
  driver: Driver,
  { remote }: ProvidedVolume,
): Promise<RemoteImage | undefined> {
  if (!remote) return undefined;
  const pool = await runningPool(driver, remote.pool);
  return imageInPool(parse(await driver.pools.xml(pool, 'live')), remote.name);
}

export function imageInPool(pool: Element, volume: string): RemoteImage {
  const hosts = findAll(pool, 'source/host').map(({ attributes: { name = '', port } }) =>
    port ? { name, port: Number(port) } : { name },
  );
  const [username, secret] = [read(pool, 'source/auth@username'), read(pool, 'source/auth/secret@uuid')];
  const refuse = (problem: string): never => {
    throw new Stalled(
      'Unsupported',
      `the pool "${read(pool, 'name')}" ${problem}; give the disk a network field instead`,
    );
  };
  const auth =
    username === undefined
      ? {}
      : { auth: { username, secret: secret ?? refuse('names its secret by usage') } };
  const store = read(pool, 'source/name');
  switch (pool.attributes.type) {
    case 'rbd':
      return { protocol: 'rbd', name: `${store}/${volume}`, hosts, ...auth };
    case 'gluster':
      return {
        protocol: 'gluster',
        name: `${store}/${read(pool, 'source/dir@path') ?? ''}/${volume}`.replace(/\/+/g, '/'),
        hosts,
      };
    default:
      return refuse(`is of the type ${pool.attributes.type}, whose volumes cannot be attached by name`);
  }
}
