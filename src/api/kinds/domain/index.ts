/** The schema of a Domain. Its fields are in spec.ts, and the rules between them start here. */
import type { KindSchema } from '../../fields.js';
import type { FieldProblem } from '../../manifest.js';
import { toBytes } from '../../units.js';
import { checkFilesystems } from './container.js';
import { checkDevices } from './devices.js';
import { checkFirstBoot } from './first-boot.js';
import { checkHostDevices } from './host-devices.js';
import { checkHardware } from './rules.js';

import { type DomainSpec, spec } from './spec.js';

export type { DomainSpec };

function check(domain: DomainSpec): FieldProblem[] {
  const problems = checkDevices(domain.disks ?? [], domain.interfaces ?? []);
  const { count = 1, max = count, pinning = [] } = domain.cpu ?? {};
  if (count > max) problems.push({ path: ['cpu', 'count'], message: `is more than cpu.max (${max})` });
  pinning.forEach(({ vcpu }, index) => {
    const path = ['cpu', 'pinning', index, 'vcpu'];
    if (vcpu >= max)
      problems.push({ path, message: `must be below ${max}, the most vCPUs that the guest can have` });
    if (pinning.findIndex((pin) => pin.vcpu === vcpu) < index)
      problems.push({ path, message: 'is pinned twice' });
  });
  if (domain.memory.max !== undefined && toBytes(domain.memory.size) > toBytes(domain.memory.max)) {
    problems.push({ path: ['memory', 'size'], message: `is more than memory.max (${domain.memory.max})` });
  }
  if (domain.boot?.initrd !== undefined && domain.boot.kernel === undefined) {
    problems.push({ path: ['boot', 'initrd'], message: 'needs boot.kernel' });
  }
  return [
    ...problems,
    ...checkHardware(domain),
    ...checkFirstBoot(domain),
    ...checkHostDevices(domain.hostDevices),
    ...checkFilesystems(domain.filesystems),
  ];
}

export const domainSchema: KindSchema<typeof spec, 'Domain'> = {
  kind: 'Domain',
  description: 'A virtual machine.',
  shortNames: ['vldom', 'vlvm'],
  columns: { State: '.status.state', Host: '.status.host', Address: '.status.addresses[0]' },
  conditionColumns: { 'Restart-Required': 'RestartRequired' },
  referredToBy: ['domain'],
  spec,
  check,
};
