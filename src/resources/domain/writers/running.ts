/** Finds a guest, anyone's, that is writing to an image. */
import type { Driver, ObjectRef } from '../../../driver/driver.js';
import { ErrorCode, unless } from '../../../driver/errors.js';
import { parse } from '../../../xml/parse.js';
import { type Element, find, findAll } from '../../../xml/tree.js';
import { readDomainDocuments } from '../../host/domains/documents.js';
import { readLive } from '../../host/domains/lookup.js';
import { sharedRead } from '../../host/shared-read.js';
import { readVolume } from '../../host/storage/volumes.js';
import { type ImageId, imageIdOf, isSameImage, isShareable, isWritten } from '../../shared/images.js';
import { decodeIfReadable, type OwnerRecord, takeRecordElement } from '../../shared/records/record.js';

/** A reading is used for this many times as long as it took, so starting many guests stays linear. */
const REUSE = 10;

export interface Writer {
  ref: ObjectRef;
  record: OwnerRecord | undefined;
  /** Its memory is in a managed save image. */
  isSaved: boolean;
}

const durations = new WeakMap<Driver, number>();

/** By an image's key, the domains that may have it. Whether one does right now is asked of that domain. */
const readCandidates = sharedRead(async (driver) => {
  const started = performance.now();
  const byImage = new Map<string, Map<string, ObjectRef>>();
  for (const { domain, document } of await readDomainDocuments(driver)) {
    for (const { key } of findAll(document, 'devices/disk').filter(isWritten).flatMap(chainOf))
      byImage.set(key, (byImage.get(key) ?? new Map()).set(domain.uuid, domain));
  }
  durations.set(driver, performance.now() - started);
  return byImage;
});

/** The disk's own image, and then those below it, which a write would corrupt just as well. */
function chainOf(disk: Element | undefined): ImageId[] {
  const image = imageIdOf(disk);
  return image ? [image, ...chainOf(find(disk, 'backingStore'))] : [];
}

/** A domain's search for others that write to its disks. It reads each of them once. */
export class RunningWriters {
  #candidates: ReturnType<typeof readCandidates> | undefined;
  readonly #guests = new Map<string, Promise<(Writer & { disks: Map<string, Element[]> }) | undefined>>();

  constructor(
    private readonly driver: Driver,
    private readonly uuid: string,
  ) {}

  /** `names` are all of one image. */
  async of(names: readonly ImageId[], shareable: boolean): Promise<Writer | undefined> {
    this.#candidates ??= readCandidates(this.driver, REUSE * (durations.get(this.driver) ?? 0));
    for (const name of names) {
      for (const ref of (await this.#candidates).get(name.key)?.values() ?? []) {
        if (ref.uuid === this.uuid) continue;
        const reading = this.#guests.get(ref.uuid) ?? this.#read(ref);
        this.#guests.set(ref.uuid, reading);
        const guest = await reading;
        const clashes = (disk: Element): boolean =>
          !(shareable && isShareable(disk)) && chainOf(disk).some((image) => isSameImage(image, name));
        if (guest?.disks.get(name.key)?.some(clashes)) return guest;
      }
    }
    return undefined;
  }

  async #read(ref: ObjectRef): Promise<(Writer & { disks: Map<string, Element[]> }) | undefined> {
    const live = await readLive(this.driver, ref);
    const document = live ?? (await readSaved(this.driver, ref));
    if (!document) return undefined;
    const disks = new Map<string, Element[]>();
    for (const disk of findAll(document, 'devices/disk').filter(isWritten))
      for (const { key } of chainOf(disk)) disks.set(key, [...(disks.get(key) ?? []), disk]);
    return { ref, record: decodeIfReadable(takeRecordElement(document), ref.uuid), isSaved: !live, disks };
  }
}

async function readSaved({ domains }: Driver, ref: ObjectRef): Promise<Element | undefined> {
  if (!(await unless(domains.hasSavedState(ref), ErrorCode.noDomain))) return undefined;
  // It may have been resumed meanwhile, or its image be damaged.
  const xml = await unless(domains.savedXml(ref), ErrorCode.operationInvalid, ErrorCode.operationFailed);
  return xml === undefined ? undefined : parse(xml);
}

/** A disk's image by its path and as `pool/name`, since another domain may name it either way. */
export async function namesOf(
  driver: Driver,
  image: ImageId,
): Promise<{ names: ImageId[]; subject?: string }> {
  // A host needs no storage daemon for disks that are given by path.
  const lacking = [ErrorCode.noSupport, ErrorCode.system, ErrorCode.operationInvalid];
  const { key, servers } = image;
  if (servers || key.startsWith('/')) {
    const path = servers ? /^rbd:(.*)/.exec(key)?.[1] : key;
    const ref = path === undefined ? undefined : await unless(driver.volumes.lookupByPath(path), ...lacking);
    const subject = ref && `${ref.pool}/${ref.name}`;
    return subject ? { names: [image, { key: subject }], subject } : { names: [image] };
  }
  const cut = key.indexOf('/');
  const pool = await unless(driver.pools.lookup(key.slice(0, cut)), ...lacking);
  const ref = pool && (await unless(driver.volumes.lookup(pool, key.slice(cut + 1)), ...lacking));
  const volume = await readVolume(driver, ref);
  return { names: volume ? [image, { key: volume.path }] : [image], subject: key };
}
