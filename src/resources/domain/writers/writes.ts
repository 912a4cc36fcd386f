/** Which images the manifests have guests write to, as far as that can be told with no host. */
import { posix } from 'node:path';
import type { DiskSpec } from '../../../api/kinds/domain/devices.js';
import { FILE_POOLS, type StoragePoolSpec } from '../../../api/kinds/storage-pool.js';
import type { VolumeSpec } from '../../../api/kinds/volume.js';
import {
  type FieldPath,
  idOf,
  keyOf,
  libvirtNameOf,
  type Manifest,
  referenceTo,
} from '../../../api/manifest.js';
import type { Manifests } from '../../../controller/contract.js';
import { findAll } from '../../../xml/tree.js';
import { targetOf } from '../../host/domains/disks.js';
import type { DomainManifest } from '../../host/domains/record.js';
import { pathIn } from '../../host/storage/volumes.js';
import { InvalidField } from '../../shared/definition/fragment.js';
import {
  type ImageId,
  imageIdOf,
  isLoopback,
  isSameImage,
  isShareable,
  isWritten,
  networkImage,
  WORLDWIDE_DEVICE,
} from '../../shared/images.js';
import { render } from '../definition/render.js';

const NO_HOST = { hypervisor: '', hostname: '', libvirtVersion: 0, capabilities: '<capabilities/>' };

/** A disk that its guest may write to. It has either `image`, or the `volume` that its manifest gives. */
interface WrittenDisk {
  /** As `diskField` gives it. */
  field: string;
  /** Below `spec`. */
  path: FieldPath;
  image?: ImageId | undefined;
  volume?: string | undefined;
  shareable: boolean;
}

export interface Write extends Pick<WrittenDisk, 'field' | 'path' | 'shareable'> {
  domain: DomainManifest;
  image: ImageId;
  /** The key of the Volume, if the disk names one that has a manifest. */
  managed: string | undefined;
  /** Every host means the same storage by `image`. */
  isShared: boolean;
}

/** A paused or saved guest goes on later from what it knows of its disks. */
export function isToRun({
  state = 'Running',
  autostart,
}: Pick<DomainManifest['spec'], 'state' | 'autostart'>): boolean {
  return state === 'Manual' ? autostart === true : state !== 'Stopped';
}

/** What a message calls a disk. One that only `spec.xml` has goes by its target. */
export function diskField(name: string | undefined, target?: string): string {
  return name === undefined ? `xml (the disk ${target})` : `disks[${name}]`;
}

export class Writes {
  readonly #byImage = new Map<string, Write[]>();
  readonly #byDomain = new Map<string, Write[]>();
  readonly #manifests = new Map<string, Manifest>();
  /** By libvirt name. */
  readonly #pools = new Map<string, StoragePoolSpec>();
  /** The places of the pools that are on a server, each with a slash at its end. */
  readonly #sharedPlaces: string[] = [];

  constructor(manifests: readonly Manifest[]) {
    for (const manifest of manifests) this.#manifests.set(keyOf(idOf(manifest)), manifest);
    for (const pool of manifests.filter(({ kind }) => kind === 'StoragePool')) {
      const spec = pool.spec as StoragePoolSpec;
      this.#pools.set(libvirtNameOf(pool), spec);
      if (spec.source?.hosts?.some(({ name }) => !isLoopback(name)))
        this.#sharedPlaces.push(this.#inPool(libvirtNameOf(pool), '').key);
    }
    for (const domain of manifests.filter(({ kind }) => kind === 'Domain') as DomainManifest[]) {
      const writes = writtenDisks(domain).map((disk) => this.#resolve(disk, domain));
      this.#byDomain.set(keyOf(idOf(domain)), writes);
      for (const write of writes) {
        const others = this.#byImage.get(write.image.key) ?? [];
        others.push(write);
        this.#byImage.set(write.image.key, others);
      }
    }
  }

  by(domain: Manifest): readonly Write[] {
    return this.#byDomain.get(keyOf(idOf(domain))) ?? [];
  }

  to(image: ImageId): Write[] {
    return (this.#byImage.get(image.key) ?? []).filter((write) => isSameImage(write.image, image));
  }

  /** The first write of another Domain that must not go on beside this one, among those that `counts` accepts. */
  rivalOf(own: Write, counts: (rival: Write) => boolean): Write | undefined {
    const { host } = own.domain.spec;
    return this.#byImage
      .get(own.image.key)
      ?.find(
        (other) =>
          other.domain !== own.domain &&
          !(own.shareable && other.shareable) &&
          isSameImage(own.image, other.image) &&
          (host === undefined || (other.domain.spec.host ?? host) === host || spansHosts(own, other)) &&
          counts(other),
      );
  }

  /** What a `volume` or `backing` of `from` means. A bare name with no manifest is looked for in `pool`. */
  imageOf(reference: string, from: Manifest, pool?: string): ImageId {
    const id = referenceTo('Volume', reference, from);
    const volume = this.#manifests.get(keyOf(id));
    if (volume) return this.#inPool(this.poolOf(volume), libvirtNameOf(volume));
    if (reference.includes('/')) return this.#inPool(id.namespace, id.name);
    return pool === undefined ? { key: reference } : this.#inPool(pool, reference);
  }

  /** The libvirt name of a Volume's pool. */
  poolOf(volume: Manifest): string {
    const { pool } = volume.spec as VolumeSpec;
    const manifest = this.#manifests.get(keyOf(referenceTo('StoragePool', pool, volume)));
    return manifest ? libvirtNameOf(manifest) : pool;
  }

  #resolve({ image: given, volume, ...disk }: WrittenDisk, domain: DomainManifest): Write {
    const key = volume === undefined ? '' : keyOf(referenceTo('Volume', volume, domain));
    const [, pool, name = ''] = (!given?.servers && /^([^/]+)\/(.+)$/.exec(given?.key ?? '')) || [];
    const image = pool ? this.#inPool(pool, name) : (given ?? this.imageOf(volume as string, domain));
    const isShared = image.servers
      ? !image.servers.some((server) => isLoopback(server) || server.startsWith('/'))
      : WORLDWIDE_DEVICE.test(image.key) || this.#sharedPlaces.some((place) => image.key.startsWith(place));
    return { ...disk, domain, image, isShared, managed: this.#manifests.has(key) ? key : undefined };
  }

  #inPool(libvirtName: string, name: string): ImageId {
    const { type = '', path, source } = this.#pools.get(libvirtName) ?? {};
    const [store, hosts] = [source?.name ?? libvirtName, source?.hosts ?? []];
    if (type === 'rbd') return networkImage(type, `${store}/${name}`, hosts);
    if (type === 'gluster') return networkImage(type, `${store}/${source?.dir ?? ''}/${name}`, hosts);
    const lun = /^unit:0:0:(\d+)$/.exec(name)?.[1];
    if (type.startsWith('iscsi') && lun)
      return networkImage('iscsi', `${source?.devices?.[0]}/${lun}`, hosts);
    const hasPaths = FILE_POOLS.includes(type) ? path !== undefined : ['logical', 'zfs'].includes(type);
    return {
      key: hasPaths
        ? posix.normalize(pathIn({ type, path, libvirtName: store }, name))
        : `${libvirtName}/${name}`,
    };
  }
}

/** Whether two writes to one image meet also where their guests are on two hosts. */
export function spansHosts(one: Write, other: Write): boolean {
  return one.isShared || (one.managed !== undefined && one.managed === other.managed);
}

const indexes = new WeakMap<readonly Manifest[], Writes>();

/** Made once for each reading of the source, which has a list of Domains of its own. */
export function writesIn(source: Manifests): Writes {
  const domains = source.manifestsOf('Domain');
  const writes =
    indexes.get(domains) ??
    new Writes([...source.manifestsOf('StoragePool'), ...source.manifestsOf('Volume'), ...domains]);
  indexes.set(domains, writes);
  return writes;
}

const known = new WeakMap<DomainManifest, WrittenDisk[]>();

function writtenDisks(domain: DomainManifest): WrittenDisk[] {
  const { disks = [], xml } = domain.spec;
  const hasXml = xml?.includes('<disk') || disks.some((disk) => disk.xml !== undefined);
  const written = known.get(domain) ?? (hasXml ? renderedDisks(domain) : disks.flatMap(typedDisk));
  known.set(domain, written);
  return written;
}

function sourceField({ volume, path, network }: DiskSpec): string {
  return volume !== undefined ? 'volume' : path !== undefined ? 'path' : network ? 'network' : 'xml';
}

function typedDisk(disk: DiskSpec, index: number): WrittenDisk[] {
  const { name, volume, path, network, readOnly, device } = disk;
  if (readOnly || device === 'cdrom' || sourceField(disk) === 'xml') return [];
  const image = network
    ? networkImage(network.protocol, network.name ?? '', network.hosts ?? [])
    : path === undefined
      ? undefined
      : { key: posix.normalize(path) };
  return [
    { field: diskField(name), path: ['disks', index, sourceField(disk)], image, volume, shareable: false },
  ];
}

/** `xml` may give a disk its source, or say that it is only read, so the merged disks are what counts. */
function renderedDisks(domain: DomainManifest): WrittenDisk[] {
  // These two can name a Secret or an interface, and neither is at hand.
  const { disks = [], graphics: _graphics, boot: _boot, ...spec } = domain.spec;
  try {
    const { desired, placements } = render(
      {
        manifest: { ...domain, spec: { ...spec, disks } },
        owner: '',
        domain: undefined,
        disks: disks.map((disk) => (disk.volume ? { ...disk, path: `/${disk.volume}` } : disk)),
        interfaces: [],
      },
      NO_HOST,
    );
    const indexOf = new Map(disks.map(({ name }, index) => [placements.disks[name]?.target, index]));
    return findAll(desired, 'devices/disk').flatMap((node) => {
      const index = indexOf.get(targetOf(node)) ?? -1;
      const [disk, image] = [disks[index], imageIdOf(node)];
      if (!image || !isWritten(node)) return [];
      const path = disk ? ['disks', index, sourceField(disk)] : ['xml'];
      const source = disk?.volume === undefined ? { image } : { volume: disk.volume };
      return [
        { field: diskField(disk?.name, targetOf(node)), path, ...source, shareable: isShareable(node) },
      ];
    });
  } catch (error) {
    // Validation reports that.
    if (error instanceof InvalidField) return [];
    throw error;
  }
}
