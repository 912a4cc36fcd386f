/** Keeps a guest from writing to another owner's volume. Reading one, as a base image or a CD, is anybody's right. */
import { type ObserveContext, Stalled } from '../../../controller/contract.js';
import type { DomainManifest } from '../../host/domains/record.js';
import { readRetainedToo } from '../../shared/records/secret-records.js';
import type { Disk } from './disks.js';
import { namesOf } from './running.js';

/** Throws for a disk that is new to the guest, and gives a note for each that it has already. */
export async function checkOwners(
  manifest: DomainManifest,
  disks: readonly Disk[],
  context: ObserveContext,
): Promise<string[]> {
  const volumes = new Map(manifest.spec.disks?.map(({ name, volume }) => [name, volume]));
  // The images that were found to be no other owner's. A converged Domain asks only once.
  context.scratch.ownImages ??= new Set();
  const cleared = context.scratch.ownImages as Set<string>;
  const notes: string[] = [];
  for (const disk of disks) {
    const volume = disk.name === undefined ? undefined : volumes.get(disk.name);
    // A Volume answers for its own ownership. A bare name may be one that Kustomize failed to rename.
    const isManaged = disk.write?.managed !== undefined;
    const isMeantToShare = disk.shareable && (volume === undefined || volume.includes('/'));
    if (isManaged || isMeantToShare || (disk.isStored && !disk.isOpening && cleared.has(disk.named.key)))
      continue;
    const message = await objectionTo(disk, volume, context);
    if (message === undefined) cleared.add(disk.named.key);
    else if (disk.isEstablished || (disk.isStored && !disk.isOpening)) notes.push(message);
    else throw new Stalled('Conflict', message);
  }
  return notes;
}

async function objectionTo(
  { field, named }: Disk,
  volume: string | undefined,
  { driver, owner }: ObserveContext,
): Promise<string | undefined> {
  const subject = volume?.includes('/') ? volume : (await namesOf(driver, named)).subject;
  const record = subject === undefined ? undefined : await readRetainedToo(driver, 'Volume', subject);
  if (!record || record.owner === owner) return undefined;
  const [whose, adopt] = record.released
    ? ['was retained by', 'adopt: true']
    : ['belongs to', `adopt: true and adoptFrom: ${record.owner}`];
  const renaming =
    volume === undefined || volume.includes('/')
      ? ''
      : " If Kustomize renamed that, add virtloop's nameReference configuration.";
  return `${field}: the volume "${subject}" ${whose} the owner "${record.owner}". Name a Volume of your own.${renaming} To only read it, set readOnly: true. To take it over, write a Volume for it with ${adopt}`;
}
