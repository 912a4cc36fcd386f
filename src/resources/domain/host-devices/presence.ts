import type { HostDeviceSpec } from '../../../api/kinds/domain/host-devices.js';
import { ANY_NAME, DEPENDENCY_MISSING, type Obstacle } from '../../../controller/contract.js';
import type { Element } from '../../../xml/tree.js';
import { clashingDemands } from '../../shared/duplicates.js';
import type { Extension } from '../extension.js';
import { devicesByPath, pathOf } from '../parts/devices.js';
import type { Rendering } from '../parts/part.js';
import { needsDevices } from './hardware.js';
import { attached, isStale } from './live.js';
import { type Location, locate } from './locate.js';
import { describeEntry } from './names.js';
import { deviceOf } from './render.js';

interface Finding extends Location {
  entry: HostDeviceSpec;
  device: Element | undefined;
}

/** Tells whether the host has each device, and keeps a guest from being started without one that it needs. */
export const hostDevicePresence: Extension = {
  name: 'hostDevices',

  validate: (own) =>
    clashingDemands(
      own.filter(needsDevices).flatMap((manifest) =>
        (manifest.spec.hostDevices ?? []).flatMap((entry, index) => {
          // Twin USB devices are told apart by an address in `xml`.
          const what =
            entry.usb && /<source\b.*<address\b/s.test(entry.xml ?? '') ? '' : describeEntry(entry);
          return what
            ? [{ manifest, path: ['hostDevices', index], what: `the ${what}`, host: manifest.spec.host }]
            : [];
        }),
      ),
    ),

  watches: ({ spec }) => (spec.hostDevices?.length ? [{ type: 'nodeDevice', name: ANY_NAME }] : []),

  async contribute({ rendering }) {
    const { manifest, spec, domain } = rendering;
    if (!spec.hostDevices?.length) return {};
    const findings = spec.hostDevices.map((entry): Finding => {
      const device = deviceOf(rendering, entry.name);
      return { entry, device, ...locate(entry, device, rendering) };
    });
    const runs = needsDevices(manifest) || (spec.state === 'Manual' && domain?.live);
    const blocking = findings.filter(
      ({ entry, device, problem }) =>
        problem && (runs || !device) && !(entry.optional && problem.state === 'Absent'),
    );
    const stalling = blocking.filter(({ problem }) => problem?.state !== 'Absent');
    return {
      blocksStart: blocking.length > 0,
      stalled: obstacleOf(stalling),
      waiting: stalling.length > 0 ? undefined : obstacleOf(blocking),
      status: { hostDevices: findings.map((finding) => statusOf(finding, rendering)) },
    };
  },
};

function obstacleOf(findings: readonly Finding[]): Obstacle | undefined {
  const state = findings[0]?.problem?.state;
  if (!state) return undefined;
  return {
    reason: state === 'Absent' ? DEPENDENCY_MISSING : state,
    message: findings.map((finding) => `hostDevices[${finding.entry.name}]: ${explain(finding)}`).join('; '),
  };
}

function explain({ entry, problem }: Finding): string {
  const what = describeEntry(entry);
  if (problem?.state === 'Conflict') return `the ${what} is also claimed by ${problem.detail}`;
  if (problem?.state !== 'Ambiguous') return `the host has no ${what}`;
  const advice = entry.usb ? 'Unplug all but one' : 'Choose one with address, serial or function';
  return `the host has more than one ${what}: ${problem.detail}. ${advice}`;
}

function statusOf(finding: Finding, { domain }: Rendering): Record<string, string> {
  const { entry, device, address, problem } = finding;
  const plugged =
    device &&
    (entry.usb ? attached(domain?.live, device) : devicesByPath(domain?.live, 'hostdev').get(pathOf(device)));
  const state = problem?.state ?? (plugged && !isStale(plugged, finding) ? 'Attached' : 'Detached');
  return { name: entry.name, state, ...(address && { address }) };
}
