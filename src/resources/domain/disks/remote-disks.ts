import type { DiskSpec } from '../../../api/kinds/domain/devices.js';
import { type ObserveContext, Stalled } from '../../../controller/contract.js';
import type { Driver } from '../../../driver/driver.js';
import { parse } from '../../../xml/parse.js';
import { type Element, findAll, read } from '../../../xml/tree.js';
import type { DomainManifest } from '../../host/domains/record.js';
import { runningPool } from '../../host/storage/volumes.js';
import type { ProvidedVolume } from '../../shared/provided.js';
import { secretUuidOf } from '../../shared/secret-reference.js';
import type { RemoteImage } from '../parts/disks/backend.js';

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
  const pool =
    remote.poolDefinition ?? parse(await driver.pools.xml(await runningPool(driver, remote.pool), 'live'));
  // A disk's fields name a secret only by its UUID.
  const usage = read(pool, 'source/auth/secret@usage');
  const type = pool.attributes.type === 'rbd' ? 'ceph' : 'iscsi';
  return imageInPool(pool, remote.name, usage && (await driver.secrets.lookupByUsage(type, usage)));
}

export function imageInPool(pool: Element, volume: string, secretOfUsage?: string): RemoteImage {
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
      : {
          auth: {
            username,
            secret: secret ?? secretOfUsage ?? refuse('names a secret that the host does not have'),
          },
        };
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
    case 'iscsi-direct': {
      const target = read(pool, 'source/device@path') ?? refuse('names no target');
      const lun = /^unit:0:0:(\d+)$/.exec(volume)?.[1] ?? refuse(`has no LUN called "${volume}"`);
      const initiator = read(pool, 'source/initiator/iqn@name');
      return { protocol: 'iscsi', name: `${target}/${lun}`, hosts, ...auth, initiator };
    }
    default:
      return refuse(`is of the type ${pool.attributes.type}, whose volumes cannot be attached by name`);
  }
}
