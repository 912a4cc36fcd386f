import { FILE_POOLS } from '../../api/kinds/storage-pool.js';
import { VOLUME_FORMATS, type VolumeSpec } from '../../api/kinds/volume.js';
import { usualLibvirtName } from '../../api/manifest.js';
import { formatBytes } from '../../api/units.js';
import { parse } from '../../xml/parse.js';
import { element, read, write } from '../../xml/tree.js';
import { isSeedName } from '../domain/public.js';
import { formatInUse, RECENT, readDomainUses } from '../host/storage/uses.js';
import { isRecordOf, placeOf, type VolumeRecord } from '../host/storage/volume-record.js';
import { capacityOf, lookUpVolume, readVolume } from '../host/storage/volumes.js';
import { ImportError, type Importer } from '../import/contract.js';
import { readRecord } from '../shared/records/secret-records.js';

/** The pools in which a volume could be made again. */
const POOL_TYPES = [...FILE_POOLS, 'logical', 'zfs'];

/** Anything smaller is a stray file, and no disk. */
const MIN_CAPACITY = 64 * 1024;

/** Volumes go by `pool/name`, which is also how a manifest names one that has no manifest. */
export const volumeImporter: Importer<VolumeSpec> = {
  kind: 'Volume',
  root: 'volume',

  async list(driver) {
    const names: string[] = [];
    for (const pool of await driver.pools.list()) {
      const type = read(parse(await driver.pools.xml(pool, 'live')), '@type') ?? '';
      if (!POOL_TYPES.includes(type) || !(await driver.pools.isActive(pool))) continue;
      const volumes = await Promise.all(
        (await driver.volumes.list(pool))
          .filter(({ name }) => !isSeedName(name))
          .map((ref) => readVolume(driver, ref)),
      );
      for (const volume of volumes) {
        if (
          volume &&
          VOLUME_FORMATS.some((format) => format === volume.probedFormat) &&
          volume.capacity >= MIN_CAPACITY
        )
          names.push(`${pool.name}/${volume.ref.name}`);
      }
    }
    return names;
  },

  async fromHost(driver, subject) {
    const place = placeOf({ subject });
    const pool = await driver.pools.lookup(place.pool);
    const volume = pool && (await lookUpVolume(driver, pool, place.name));
    if (!volume) return undefined;
    const stored = await readRecord<VolumeRecord>(driver, 'Volume', subject);
    const record = stored && (await isRecordOf(driver, stored, volume)) ? stored : undefined;
    if (record && record.volume.phase !== 'whole') return undefined;
    const format = record?.volume.format ?? formatInUse(volume, await readDomainUses(driver, RECENT));
    const secret = record ? record.volume.secretUuid : volume.secretUuid;
    const base = format === 'qcow2' && volume.backing && (await driver.volumes.lookupByPath(volume.backing));

    const document = element('volume');
    write(document, 'capacity', capacityOf(volume, format, secret !== undefined));
    write(document, 'target/format@type', format);
    write(document, 'target/encryption/secret@uuid', secret);
    if (base && base.key === volume.backing)
      write(document, 'backingStore/path', `${base.pool}/${base.name}`);
    return { name: subject, document, record, standing: {} };
  },

  fromFile() {
    throw new ImportError('a <volume> does not say which pool it is in; import it from its host');
  },

  toSpec({ name: subject, document, record }, { referenceTo }) {
    const { pool, name } = placeOf({ subject });
    const origin = (record as VolumeRecord | undefined)?.volume.origin;
    const reference = (kind: string, at: string): string | undefined => {
      const target = read(document, at);
      return target && referenceTo(kind, target);
    };
    // Those of a volume that virtloop manages must stay as they were written, or they would count as edits.
    const backing = origin ? origin.backing : reference('Volume', 'backingStore/path');
    const secret = origin ? origin.encryption : reference('LibvirtSecret', 'target/encryption/secret@uuid');
    const usualName = record && usualLibvirtName(record.id);
    return {
      libvirtName: usualName === name ? undefined : name,
      pool: referenceTo('StoragePool', pool),
      capacity: formatBytes(Number(read(document, 'capacity'))),
      format: read(document, 'target/format@type') as VolumeSpec['format'],
      ...(backing !== undefined && { backing }),
      ...(secret !== undefined && { encryption: { secret } }),
    };
  },
};
