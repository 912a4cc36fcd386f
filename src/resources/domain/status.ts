import type { HostInfo } from '../../driver/driver.js';
import type { ObservedDomain } from './observed.js';
import { vcpuCount } from './parts/cpu/count.js';
import { kibibytes, showSize } from './parts/memory/live.js';
import { powerStateOf } from './power/index.js';

export function statusOf(observed: ObservedDomain, host: HostInfo): Record<string, unknown> {
  const contributions = [...observed.contributions.values()];
  const notes = contributions.flatMap((contribution) => contribution.notes ?? []);
  return Object.assign(
    ownStatus(observed, host),
    ...contributions.map(({ status }) => status),
    notes.length > 0 && { notes },
  );
}

/** A guest takes its time over CPUs and memory, or declines, so what it has is shown beside what was asked. */
function ownStatus(observed: ObservedDomain, host: HostInfo): Record<string, unknown> {
  const { domain, rendering } = observed;
  if (!domain) return {};
  const { live, stored, ref } = domain;
  return {
    state: powerStateOf(observed),
    host: host.hostname,
    uuid: ref.uuid,
    ...(live && {
      cpu: { asked: rendering.spec.cpu?.count ?? vcpuCount(stored), actual: vcpuCount(live) },
      memory: {
        asked: showSize(kibibytes(rendering.desired, 'currentMemory')),
        actual: showSize(kibibytes(live, 'currentMemory')),
      },
    }),
  };
}
