import { type Command, InvalidArgumentError } from 'commander';
import type { LabelSelector } from '../../api/label-selector.js';
import type { LogFormat } from '../output/log.js';
import { toSelector } from './fleet.js';
import { durationFlag, type HostFlags } from './index.js';
import { type TenantFlags, withTenantFlags } from './tenants.js';

const SHORTEST_LEASE = 5_000;

export interface OperatorFlags extends HostFlags, TenantFlags {
  namespace?: string;
  hostSelector?: LabelSelector;
  leaseName?: string;
  leaseDuration: number;
  resync: number;
  logFormat?: LogFormat;
}

/** For the help of the commands that act on a host's objects by name. */
export const CLUSTER_NOTE = `
This command talks to the host, never to Kubernetes. For objects from a cluster, give
the operator's --connect and --owner; a Domain is then NAMESPACE/NAME. Their conditions
are in the cluster: kubectl get virtloop --all-namespaces`;

export function withOperatorFlags(command: Command): Command {
  return withTenantFlags(command)
    .option(
      '--namespace <name>',
      "the operator's own, which has the Lease (default: the pod's or the context's)",
      toName,
    )
    .option(
      '--lease-name <name>',
      'operators with the same Lease take turns (default: virtloop, or one for each --host-selector)',
      toName,
    )
    .option('--host-selector <labels>', 'drive only the Hosts with these labels, such as zone=a', toSelector)
    .addOption(
      durationFlag('--lease-duration <duration>', 'how long a standby waits for a silent leader', '15s'),
    )
    .hook('preAction', () => {
      if (command.opts().leaseDuration < SHORTEST_LEASE)
        command.error('error: --lease-duration must be 5s or more, to leave a leader the time to stop');
    });
}

function toName(name: string): string {
  if (/^[a-z0-9]([-a-z0-9.]{0,251}[a-z0-9])?$/.test(name)) return name;
  throw new InvalidArgumentError('Use lower-case letters, digits, "-" and ".", as Kubernetes does.');
}
