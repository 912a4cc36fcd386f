// flags/ declares the options of the commands, and turns their text into settings. Every command loads it,
// `--help` too, so it should import little.
import { type Command, InvalidArgumentError, Option } from 'commander';
import { toMilliseconds } from '../../api/units.js';
import type { PruneOptions } from '../../controller/engine.js';

export interface HostFlags {
  connect?: string;
  owner: string;
  allowHostCommands?: boolean;
}

export interface OutputFlags {
  output: 'text' | 'json' | 'markdown';
}

export interface PruneFlags {
  prune?: boolean;
  allowEmpty?: boolean;
  maxPrune?: number;
}

export interface TimeoutFlags {
  timeout: number;
}

/** Node's timers fire at once when given more. */
const LONGEST_TIMER = 2 ** 31 - 1;

export function connectFlag(): Option {
  return new Option(
    '-c, --connect <uri>',
    "a libvirt URI, or memory:// (default: $LIBVIRT_DEFAULT_URI, else the system daemon, else the user's)",
  );
}

function ownerFlag(): Option {
  return new Option('--owner <name>', 'the set of objects that these manifests own')
    .default('default')
    .argParser((name) => {
      if (/^[A-Za-z0-9][\w.@/-]{0,252}$/.test(name)) return name;
      throw new InvalidArgumentError('Start with a letter or digit, and use only those and . _ - @ /');
    });
}

export function outputFlag(...more: string[]): Option {
  return new Option('-o, --output <format>', 'how to print the result')
    .choices(['text', 'json', ...more])
    .default('text');
}

export function durationFlag(flags: string, description: string, usual: string): Option {
  return new Option(flags, description).default(toMilliseconds(usual), usual).argParser((text) => {
    const milliseconds = toMilliseconds(text);
    if (milliseconds > 0 && milliseconds <= LONGEST_TIMER) return milliseconds;
    throw new InvalidArgumentError('Give a duration of up to 24d, such as 90s, 2m or 1h30m.');
  });
}

export function timeoutFlag(): Option {
  return durationFlag('--timeout <duration>', 'how long to wait for the host', '5m');
}

export function resyncFlag(): Option {
  return durationFlag('--resync <duration>', 'the time between full passes', '5m');
}

export function logFormatFlag(): Option {
  return new Option('--log-format <format>', '(default: text on a terminal, else json)').choices([
    'text',
    'json',
  ]);
}

export function escapeFlag(): Option {
  return new Option('--escape <key>', 'the control key that leaves').default('^]').argParser((key) => {
    if (/^\^[A-Za-z@[\\\]^_]$/.test(key)) return key;
    throw new InvalidArgumentError('Give a control key, such as ^] or ^X.');
  });
}

export function withHostFlags(command: Command): Command {
  return command.addOption(connectFlag()).addOption(ownerFlag());
}

export function withPruneFlags(command: Command): Command {
  return command
    .option('--prune', "delete the owner's objects that have no manifest; needs --owner")
    .option('--allow-empty', 'prune even when there are no manifests at all')
    .option(
      '--max-prune <percent>',
      "hold a prune of more than this share of the owner's objects (default: 40, and up to 2 objects always)",
      toShare,
    )
    .hook('preAction', () => {
      if (command.opts().prune && command.getOptionValueSource('owner') !== 'cli') {
        command.error('error: --prune needs --owner spelled out, to say whose objects may be deleted');
      }
    });
}

function toShare(text: string): number {
  const percent = /^\d+(\.\d+)?%?$/.test(text) ? Number.parseFloat(text) : Number.NaN;
  if (percent <= 100) return percent / 100;
  throw new InvalidArgumentError('Give a percentage from 0 to 100.');
}

/** Only these, since other flags share their names with settings of the engine. */
export function hostOptions({ connect, owner, allowHostCommands }: HostFlags): HostFlags {
  return { connect, owner, allowHostCommands };
}

export function pruneOptions({ prune, allowEmpty, maxPrune }: PruneFlags): PruneOptions | undefined {
  return prune ? { allowEmpty, maxShare: maxPrune } : undefined;
}
