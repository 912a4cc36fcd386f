import { type Command, InvalidArgumentError } from 'commander';
import type { LabelSelector } from '../../api/label-selector.js';

export interface HostsFlags {
  hosts?: string;
}

const LABEL = /^([\w][\w./-]*)(?:(!=|==?)([\w.-]*))?$/;

export function withFleetFlags(command: Command): Command {
  return command.option(
    '--allow-host-commands',
    "let a Host's uri name a program to run (+ext, command=, netcat=)",
  );
}

/** For the commands that are not given all the manifests. */
export function withHostsFlag(command: Command): Command {
  return withFleetFlags(command).option(
    '--hosts <path>',
    'manifests whose Hosts are used in place of --connect',
  );
}

/** `zone=a,tier!=edge,gpu`, as kubectl takes it. The same terms in any order give the same selector. */
export function toSelector(text: string): LabelSelector {
  const matchExpressions = text.split(',').map((term) => {
    const [, key, sign, value = ''] = LABEL.exec(term.trim()) ?? [];
    if (key === undefined) throw new InvalidArgumentError('Give labels, such as zone=a or zone!=a,gpu.');
    if (sign === undefined) return { key, operator: 'Exists' as const };
    return { key, operator: sign === '!=' ? ('NotIn' as const) : ('In' as const), values: [value] };
  });
  return {
    matchExpressions: matchExpressions.sort((a, b) => (JSON.stringify(a) < JSON.stringify(b) ? -1 : 1)),
  };
}
