/** libvirt counts a vCPU or memory as the guest's once it is plugged in. This finds out whether the guest uses it. */
import type { ObserveContext, Step } from '../../../controller/contract.js';
import { LibvirtError } from '../../../driver/errors.js';
import { type Element, read } from '../../../xml/tree.js';
import { hasAgent } from '../../host/domains/agent.js';
import { type HostDomain, readDomain } from '../../host/domains/lookup.js';
import { writeRecord } from '../../host/domains/record.js';
import type { Contribution, Extension, ExtensionView } from '../extension.js';
import { vcpuCount, vcpuMax } from '../parts/cpu/count.js';
import {
  BLOCK,
  bootMemoryOf,
  kibibytes,
  reportsMemory,
  SLACK,
  showSize,
  stoppedShort,
  virtioMemOf,
} from '../parts/memory/live.js';
import { askAgent } from './agent.js';
import { pluggedVcpus } from './vcpus.js';

const RECHECK_IN = 30_000;

/** What the guest had before it first grew. It is written with that edit, so a guest that never grew has none. */
interface Baseline {
  /** Of the run that it is true of. */
  revision: number;
  vcpus?: number | undefined;
  /** The KiB that the guest's kernel keeps out of its own total. */
  reserved?: number | undefined;
}

type Running = HostDomain & { live: Element };
type Finding = Pick<Contribution<never>, 'beforeStart' | 'status' | 'notes' | 'recheckIn'>;

export const hotplug: Extension<Baseline> = {
  name: 'hotplug',
  async contribute(view, context) {
    const { domain, memo } = view;
    if (!domain?.live || domain.live.attributes.type === 'lxc') return { memo };
    const guest = domain as Running;
    const known = memo?.revision === guest.run.revision ? memo : undefined;
    const [cpu, memory, baseline] = await Promise.all([
      findVcpus(guest, known, view, context),
      findMemory(guest, known, view, context),
      nextBaseline(guest, known, view, context),
    ]);
    return {
      memo: baseline ?? memo,
      beforeStart: cpu.beforeStart ?? [],
      status: { ...cpu.status, ...memory.status },
      notes: [...(cpu.notes ?? []), ...(memory.notes ?? [])],
      recheckIn: cpu.recheckIn ?? memory.recheckIn,
    };
  },
};

/** A guest that is shutting down, or has no balloon, reports nothing. */
async function usableMemory({ ref }: Running, { driver }: ObserveContext): Promise<number | undefined> {
  return driver.domains.lookupGuestMemory(ref).catch((error: unknown) => {
    if (error instanceof LibvirtError) return undefined;
    throw error;
  });
}

async function nextBaseline(
  guest: Running,
  known: Baseline | undefined,
  { rendering }: ExtensionView<Baseline>,
  context: ObserveContext,
): Promise<Baseline | undefined> {
  const { live, stored, run } = guest;
  let { vcpus, reserved } = known ?? {};
  const count = rendering.spec.cpu?.count ?? 0;
  if (count > Math.max(vcpuCount(live), vcpuCount(stored)) && count <= vcpuMax(live))
    vcpus ??= vcpuCount(live);
  const grows = kibibytes(rendering.desired, 'currentMemory') > kibibytes(stored, 'currentMemory');
  if (grows && reserved === undefined && read(virtioMemOf(live), 'target/requested') === '0') {
    const usable = await usableMemory(guest, context);
    const total = reportsMemory(live) ? kibibytes(live, 'currentMemory') : bootMemoryOf(live);
    reserved = usable === undefined ? undefined : total - usable;
  }
  return (vcpus ?? reserved) === undefined ? undefined : { revision: run.revision, vcpus, reserved };
}

async function findVcpus(
  { ref, live, stored, run }: Running,
  known: Baseline | undefined,
  { manifest }: ExtensionView<Baseline>,
  { driver, scratch }: ObserveContext,
): Promise<Finding> {
  const plugged = pluggedVcpus(live);
  if (plugged.length === 0) return {};
  const count = vcpuCount(live);
  const answer =
    hasAgent(live) && (await askAgent(scratch, 'guestVcpus', () => driver.domains.listGuestVcpus(ref)));
  if (!answer || answer instanceof LibvirtError) {
    if (count <= (known?.vcpus ?? count)) return {};
    return { notes: ['no guest agent tells whether the guest has brought the vCPUs that were added online'] };
  }
  const actual = answer.online.length;
  if (actual >= count) return {};
  const asked = manifest.spec.cpu?.count ?? vcpuCount(stored);
  const status = { cpu: { asked, actual } };
  const due = answer.offline.filter((id) => plugged.includes(id));
  const key = `online=${due.join()}`;
  // A guest takes a vCPU offline before it lets go of it.
  if (asked < count) return { status };
  if (due.length === 0 || run.refused.includes(key) || manifest.spec.cpu?.count === undefined)
    return {
      status,
      notes: [`the guest has brought only ${actual} of its ${count} vCPUs online`],
      recheckIn: RECHECK_IN,
    };
  const step: Step = {
    action: 'online',
    effect: 'live',
    cause: 'drift',
    fields: [{ field: 'cpu.count', from: `${actual}`, to: `${actual + due.length}`, effect: 'live' }],
    slow: true,
    async run({ driver }) {
      const after = await askAgent({}, key, async () => {
        await driver.domains.setGuestVcpusOnline(ref, due);
        return driver.domains.listGuestVcpus(ref);
      });
      if (!(after instanceof LibvirtError) && !after.offline.some((id) => due.includes(id))) return;
      // This run of the guest is not asked again.
      const now = await readDomain(driver, ref);
      if (now?.live && now.record)
        await writeRecord(driver, ref, 'live', {
          ...now.record,
          run: { ...now.run, refused: [...now.run.refused, key] },
        });
    },
  };
  return { status, beforeStart: [step] };
}

async function findMemory(
  guest: Running,
  known: Baseline | undefined,
  { rendering }: ExtensionView<Baseline>,
  context: ObserveContext,
): Promise<Finding> {
  const { live } = guest;
  const [requested, plugged] = ['requested', 'current'].map((name) =>
    kibibytes(virtioMemOf(live), `target/${name}`),
  ) as [number, number];
  const asked = kibibytes(rendering.desired, 'currentMemory');
  if (stoppedShort(live, asked))
    return {
      notes: [`the guest has stopped short of the ${showSize(asked)} of memory that it was asked to have`],
    };
  if (requested === 0 || asked <= bootMemoryOf(live)) return {};
  const untaken = (size: number, why: string): Finding => ({
    notes: [
      `the guest has not taken ${showSize(size)} of the memory that was added: ${why}. It has all of it after a restart`,
    ],
    recheckIn: RECHECK_IN,
  });
  if (plugged === 0) return untaken(requested, 'that needs its virtio-mem driver');
  const usable = reportsMemory(live) ? await usableMemory(guest, context) : undefined;
  if (usable === undefined || known?.reserved === undefined)
    return { notes: ['the guest does not report whether it has brought the memory that was added online'] };
  const total = kibibytes(live, 'currentMemory');
  const missing = total - known.reserved - usable;
  if (missing < SLACK) return {};
  const offline = missing > plugged - SLACK ? plugged : Math.round(missing / BLOCK) * BLOCK;
  return {
    ...untaken(
      offline + Math.max(requested - plugged, 0),
      'it leaves it offline, which "chmem --enable" in the guest changes',
    ),
    status: { memory: { asked: showSize(asked), actual: showSize(total - offline) } },
  };
}
