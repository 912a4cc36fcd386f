/** One writer for each image. What already runs otherwise gets a note, and is looked after as before. */
import { idOf, keyOf, type Manifest, type ManifestProblem } from '../../../api/manifest.js';
import { DISK_IN_USE, type ObserveContext, Stalled, Waiting } from '../../../controller/contract.js';
import type { Driver } from '../../../driver/driver.js';
import type { DomainManifest } from '../../host/domains/record.js';
import type { Extension } from '../extension.js';
import { type Disk, disksOf } from './disks.js';
import { checkOwners } from './owners.js';
import { namesOf, RunningWriters, type Writer } from './running.js';
import { isToRun, spansHosts, type Write, Writes, writesIn } from './writes.js';

const WAYS_OUT =
  'Give each a volume of its own, set state: Stopped on one or readOnly on its disk, or, if the guests are made to share it, give both disks xml: <disk><shareable/></disk>';

export class ImageInUse extends Stalled {
  constructor(
    readonly disk: Disk,
    problem: string,
  ) {
    super(DISK_IN_USE, `${disk.field}: ${problem}`);
  }
}

const bothToRun = (image: string, rival: Manifest): string =>
  `${image} is also written by ${keyOf(idOf(rival))}, and both are to run. ${WAYS_OUT}`;

export function twoWriters(own: readonly DomainManifest[], all: readonly Manifest[]): ManifestProblem[] {
  const writes = new Writes(all);
  return own
    .filter(({ spec }) => isToRun(spec))
    .flatMap((manifest) =>
      writes.by(manifest).flatMap((write) => {
        const rival = writes.rivalOf(write, ({ domain }) => isToRun(domain.spec));
        const message = rival && bothToRun(write.managed ?? write.image.key, rival.domain);
        return message ? [{ manifest, path: ['spec', ...write.path], message }] : [];
      }),
    );
}

export const oneWriter: Extension = {
  name: 'oneWriter',

  async contribute(view, context) {
    const { manifest, ref } = view;
    const disks = disksOf(view, writesIn(context.source).by(manifest));
    const running = new RunningWriters(context.driver, ref.uuid);
    const notes = await checkOwners(manifest, disks, context);
    const exclusive: Disk[] = [];
    for (const disk of disks) {
      const rival = isToRun(manifest.spec) ? rivalFor(disk, context, ({ spec }) => isToRun(spec)) : undefined;
      if (rival) {
        const refusal = new ImageInUse(disk, bothToRun(disk.named.key, rival));
        if (!disk.isEstablished) throw refusal;
        notes.push(refusal.message);
        // No lock keeps guests apart on a network disk, so these two may have been running side by side.
        if (disk.top.servers) continue;
      }
      if (disk.isOpening) await requireFree(disk, running, context);
      else if (disk.top.servers && view.domain?.live) {
        const writer = await running.of([disk.top], disk.shareable);
        if (writer) notes.push(`${disk.field}: ${describe(writer, context)} writes to ${disk.top.key} too`);
      }
      exclusive.push(disk);
    }
    if (isToRun(manifest.spec)) reserve(manifest, exclusive, context);
    return { notes };
  },
};

/** Reading the rival's manifest gets this Domain a pass when that is edited. */
function rivalFor(
  { write }: Disk,
  context: ObserveContext,
  counts: (rival: DomainManifest) => boolean,
): DomainManifest | undefined {
  if (!write) return undefined;
  return writesIn(context.source).rivalOf(write, (other) => {
    const id = idOf(other.domain);
    if (context.isHidden?.(id) || !counts(other.domain)) return false;
    return context.manifestOf(id) !== undefined || spansHosts(write, other);
  })?.domain;
}

/** Throws while another guest has the image. A plan goes on where that guest is about to let go. */
async function requireFree(disk: Disk, running: RunningWriters, context: ObserveContext): Promise<void> {
  const { field, top, shareable } = disk;
  const refuse = (who: string, isLettingGo: boolean): void => {
    if (!isLettingGo) {
      throw new ImageInUse(
        disk,
        `${top.key} is not opened while ${who} writes to it. Stop that guest, or give this one a volume of its own`,
      );
    }
    if (!context.dryRun)
      throw new Waiting(DISK_IN_USE, `${field}: waiting for ${who} to let go of ${top.key}`);
  };
  const writer = await running.of((await namesOf(context.driver, top)).names, shareable);
  if (writer) refuse(describe(writer, context), isLettingGo(writer, disk, context));
  const far = rivalFor(disk, context, (rival) => context.runsElsewhere?.(rival) !== undefined);
  if (far) {
    const who = `${keyOf(idOf(far))} on Host/${context.runsElsewhere?.(far)}`;
    refuse(who, far.spec.state === 'Stopped' && !far.spec.suspend);
  }
}

function describe({ ref, record, isSaved }: Writer, { owner }: ObserveContext): string {
  const whose = record && record.owner !== owner ? ` of the owner "${record.owner}"` : '';
  return `the ${isSaved ? 'saved' : 'running'} domain "${ref.name}"${whose}`;
}

/** It is being deleted or stopped, or its manifest no longer has it write to the image. */
function isLettingGo({ ref, record }: Writer, { write }: Disk, context: ObserveContext): boolean {
  if (record?.owner !== context.owner) return false;
  if (context.isLeaving('Domain', ref.name)) return true;
  const manifest = context.manifestOf(record.id) as DomainManifest | undefined;
  if (!manifest || manifest.spec.suspend) return false;
  if (manifest.spec.state === 'Stopped') return true;
  // Only a Volume is known to have no other name, under which the manifest might keep it.
  const mayBeIt = ({ managed }: Write): boolean => managed === undefined || managed === write?.managed;
  return write?.managed !== undefined && !writesIn(context.source).by(manifest).some(mayBeIt);
}

/** By image, the manifest that last was to run on it. It lapses when that manifest is edited or goes. */
const reservations = new WeakMap<Driver, Map<string, { manifest: DomainManifest; shareable: boolean }>>();

/** Two Domains whose names for an image only the host can match would otherwise both find it free. */
function reserve(manifest: DomainManifest, disks: readonly Disk[], context: ObserveContext): void {
  const byImage = reservations.get(context.driver) ?? new Map();
  reservations.set(context.driver, byImage);
  const keyFor = ({ top }: Disk): string => [top.key, ...(top.servers ?? [])].join(' ');
  for (const disk of disks) {
    const earlier = disk.isOpening ? byImage.get(keyFor(disk)) : undefined;
    if (!earlier || (earlier.shareable && disk.shareable)) continue;
    const id = idOf(earlier.manifest);
    const stands =
      keyOf(id) !== keyOf(idOf(manifest)) &&
      context.manifestOf(id) === earlier.manifest &&
      !context.isBeingDeleted(id);
    if (stands) throw new ImageInUse(disk, bothToRun(disk.top.key, earlier.manifest));
  }
  for (const disk of disks) byImage.set(keyFor(disk), { manifest, shareable: disk.shareable });
}
