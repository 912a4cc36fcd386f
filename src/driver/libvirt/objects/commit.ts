/** Block commits, for the overlays that libvirt will not merge as part of deleting their snapshot. */
import { setTimeout } from 'node:timers/promises';
import { parse } from '../../../xml/parse.js';
import { serialize } from '../../../xml/serialize.js';
import { type Element, element, findAll, read } from '../../../xml/tree.js';
import type { Commit, ObjectRef, OfflineCommit } from '../../driver.js';
import { ErrorCode, hasCode, LibvirtError, unless } from '../../errors.js';
import type { Client } from '../client.js';
import { blockCalls as calls } from '../procedures/block.js';
import { domainCalls } from '../procedures/domain.js';
import { snapshotCalls } from '../procedures/snapshot.js';

const CommitFlag = { deleteTop: 2, active: 4 } as const;
const Job = { commit: 3, activeCommit: 4 } as const;
const Start = { paused: 1, endWithConnection: 2 } as const;
const Attach = { noMetadata: 4, diskOnly: 16, existingFile: 32 } as const;
const PIVOT = 2;
const JOB_NOT_READY = 83;
const POLL_MS = 50;

export async function commit(
  client: Client,
  domain: ObjectRef,
  { target, overlay, base }: Commit,
  signal: AbortSignal,
): Promise<void> {
  const chain = async (): Promise<string[]> => {
    const disks = findAll(parse(await client.call(domainCalls.xml, domain, 0)), 'devices/disk');
    return filesOf(disks.find((disk) => read(disk, 'target@dev') === target));
  };
  let job = await client.call(calls.job, domain, target, 0);
  // A commit outlives the process that asked for it.
  if (!job.found || (job.type !== Job.commit && job.type !== Job.activeCommit)) {
    const active = (await chain())[0] === overlay ? CommitFlag.active : 0;
    await client.call(calls.commit, domain, target, base, overlay, 0, CommitFlag.deleteTop | active);
  }
  for (;;) {
    job = await client.call(calls.job, domain, target, 0);
    if (!job.found) break;
    if (job.type === Job.activeCommit && job.done === job.total)
      await unless(client.call(calls.abortJob, domain, target, PIVOT), JOB_NOT_READY);
    await setTimeout(POLL_MS, undefined, { signal });
  }
  if ((await chain()).includes(overlay))
    throw new LibvirtError(
      ErrorCode.operationFailed,
      `QEMU did not finish merging ${overlay} into ${base}. Check that its storage has room`,
    );
}

/**
 * The domain starts on the base and is then given the overlays, since AppArmor denies writing to an image
 * that was a backing file at the start.
 */
export async function commitOffline(
  client: Client,
  { xml, above, ...job }: OfflineCommit,
  signal: AbortSignal,
): Promise<void> {
  const line = await client.openLine();
  let domain: ObjectRef | undefined;
  try {
    // That of a process that was killed may not have ended yet.
    const name = read(parse(xml), 'name') as string;
    const former = await unless(client.call(domainCalls.lookup, name), ErrorCode.noDomain);
    if (former) await destroy(client, former);
    domain = await line.call(calls.startTransient, xml, Start.paused | Start.endWithConnection);
    if (!(await attach(client, domain, job.target, job.overlay))) return;
    if (above !== undefined && !(await attach(client, domain, job.target, above)))
      throw new LibvirtError(ErrorCode.operationFailed, `${above}, which rests on ${job.overlay}, is gone`);
    await commit(client, domain, job, signal);
  } finally {
    await (domain ? destroy(client, domain) : Promise.resolve()).finally(() => line.close());
  }
}

/** Puts an existing overlay on top of a disk. False if there is no such file. */
async function attach(client: Client, domain: ObjectRef, target: string, file: string): Promise<boolean> {
  const disk = element('disk', { name: target, snapshot: 'external' }, [
    element('driver', { type: 'qcow2' }),
    element('source', { file }),
  ]);
  const xml = serialize(element('domainsnapshot', {}, [element('disks', {}, [disk])]));
  try {
    await client.call(
      snapshotCalls.create,
      domain,
      xml,
      Attach.noMetadata | Attach.diskOnly | Attach.existingFile,
    );
    return true;
  } catch (error) {
    if (hasCode(error, ErrorCode.system) && /missing existing file/.test(error.message)) return false;
    throw error;
  }
}

function destroy(client: Client, domain: ObjectRef): Promise<void> {
  return unless(client.call(domainCalls.destroy, domain), ErrorCode.noDomain, ErrorCode.operationInvalid);
}

function filesOf(image: Element | undefined): string[] {
  const file = read(image, 'source@file') ?? read(image, 'source@dev');
  return file === undefined ? [] : [file, ...findAll(image, 'backingStore').flatMap(filesOf)];
}
