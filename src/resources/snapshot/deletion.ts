import { type FieldChange, Stalled, type Step, type StepContext } from '../../controller/contract.js';
import type { ObjectRef } from '../../driver/driver.js';
import { ErrorCode, LibvirtError, unless } from '../../driver/errors.js';
import { read } from '../../xml/tree.js';
import { type HostDomain, readDomain } from '../host/domains/lookup.js';
import { awaitIdle, type HostSnapshot, readSnapshots } from '../host/snapshots/lookup.js';
import { forgetPastRestores } from '../host/snapshots/past-restores.js';
import type { Target } from '../host/snapshots/target.js';
import { deleteMemoryFile } from './files.js';
import { deleteInternal, outOfReach } from './internal.js';
import { isBranched, isWhereItWas, layersOf } from './layers.js';
import { mergeAndForget } from './merge.js';
import { requireMergeable } from './obstacles.js';

const RESUMES = 'the paused guest runs for a moment, if it has not run since its memory was saved';

/** `guest` is left out where it will be off by then. */
export function deletionStep(domain: ObjectRef, snapshot: HostSnapshot, guest?: Target): Step {
  const { name, method } = snapshot;
  const warnings = [
    ...(guest?.state === 'paused' && method === 'External' ? [RESUMES] : []),
    ...outOfReach(snapshot, guest?.domain.live).map(
      (image) => `the guest no longer has ${image}, so the snapshot's data stays in that file`,
    ),
  ];
  return {
    action: 'delete',
    effect: 'destructive',
    cause: 'edit',
    fields: [
      { field: 'snapshot', from: `${name} of ${domain.name}`, effect: 'destructive' },
      ...warnings.map((to): FieldChange => ({ field: 'warning', to, effect: 'live' })),
    ],
    slow: true,
    removes: true,
    async run(context) {
      const { driver } = context;
      if (method === 'External') await deleteExternal(context, domain, name);
      else await deleteInternal(driver, domain, snapshot);
      await deleteMemoryFile(driver, domain, snapshot);
      await forgetPastRestores(driver, domain, name);
    },
  };
}

async function deleteExternal(context: StepContext, ref: ObjectRef, name: string): Promise<void> {
  const { driver } = context;
  await awaitIdle(driver, ref);
  const [domain, snapshots] = await Promise.all([readDomain(driver, ref), readSnapshots(driver, ref)]);
  // Deleting an earlier one has changed what this one rests on.
  const snapshot = snapshots.find((candidate) => candidate.name === name);
  if (!domain || !snapshot) return;
  await requireMergeable(driver, [snapshot], domain);
  const onlyLibvirtCan = isBranched(snapshots) || layersOf(snapshot).length < snapshot.disks.length;
  const attempt = async (): Promise<void> => {
    if (onlyLibvirtCan || isWhereItWas(snapshot, domain, snapshots)) {
      try {
        return await unless(driver.snapshots.delete(ref, name), ErrorCode.noSnapshot, ErrorCode.noDomain);
      } catch (error) {
        // It cannot before 9.0, nor start a guest whose network is down, nor write to a base under AppArmor.
        if (onlyLibvirtCan || !(error instanceof LibvirtError) || isReadOnly(error)) throw error;
      }
    }
    await mergeAndForget(context, ref, snapshot);
  };
  try {
    await attempt();
  } catch (error) {
    if (isDenied(error, domain))
      throw new Stalled(
        'Unsupported',
        `AppArmor keeps the running guest from writing below the overlays of "${name}". Stop the guest, and the snapshot is deleted`,
      );
    if (!isReadOnly(error) || !(await takeBackDisks(context, ref))) throw error;
    await attempt();
  }
}

function isReadOnly(error: unknown): boolean {
  return error instanceof LibvirtError && /node is read-only|inactive node|is inactive/.test(error.message);
}

function isDenied(error: unknown, { live }: HostDomain): boolean {
  const isConfined = live?.children.some(
    (child) => child.name === 'seclabel' && read(child, '@model') === 'apparmor',
  );
  return isConfined === true && error instanceof LibvirtError && /Permission denied/.test(error.message);
}

/** QEMU lets go of the disks when it saves the memory, and takes them back only when the guest is resumed. */
async function takeBackDisks({ driver }: StepContext, ref: ObjectRef): Promise<boolean> {
  const { state, reason } = await driver.domains.state(ref);
  if (state !== 'paused' || ['io-error', 'crashed', 'watchdog'].includes(reason)) return false;
  await driver.domains.resume(ref);
  await driver.domains.pause(ref);
  return true;
}
