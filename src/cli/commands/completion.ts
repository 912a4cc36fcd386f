import type { Command, Option } from 'commander';
import { Exit, type ExitStatus } from '../exit.js';
import { printLines } from '../output/text.js';

const SCRIPTS = { bash, zsh, fish };

export async function run(
  shell: keyof typeof SCRIPTS,
  _flags: object,
  command: Command,
): Promise<ExitStatus> {
  printLines(SCRIPTS[shell]((command.parent as Command).commands));
  return Exit.converged;
}

function spellings({ short, long }: Option): string[] {
  return [short, long].filter((flag) => flag !== undefined);
}

function argumentChoices(command: Command): string[] {
  return command.registeredArguments.flatMap(({ argChoices }) => argChoices ?? []);
}

function bash(commands: readonly Command[]): string[] {
  const cases = commands.flatMap((command) => {
    const name = command.name();
    const choices = argumentChoices(command);
    return [
      ...command.options.flatMap((option) => {
        const patterns = spellings(option).map((flag) => `${name}:${flag}:*`);
        return option.argChoices ? [`${patterns.join('|')}) words='${option.argChoices.join(' ')}' ;;`] : [];
      }),
      `${name}:*:-*) words='${[...command.options.map(({ long }) => long), '--help'].join(' ')}' ;;`,
      ...(choices.length > 0 ? [`${name}:*) words='${choices.join(' ')}' ;;`] : []),
    ];
  });
  return `_virtloop() {
  local current=\${COMP_WORDS[COMP_CWORD]} words=
  case \${COMP_WORDS[1]}:\${COMP_WORDS[COMP_CWORD-1]}:$current in
    ${cases.join('\n    ')}
  esac
  [[ $COMP_CWORD != 1 ]] || words='${commands.map((command) => command.name()).join(' ')} --help --version'
  COMPREPLY=($(compgen -W "$words" -- "$current"))
}
complete -o default -F _virtloop virtloop`.split('\n');
}

function zsh(commands: readonly Command[]): string[] {
  return ['autoload -U +X bashcompinit && bashcompinit', ...bash(commands)];
}

function fish(commands: readonly Command[]): string[] {
  const quoted = (text: string): string => `'${text.replace(/['\\]/g, '\\$&')}'`;
  const oneOf = (choices: string[] = []): string =>
    choices.length > 0 ? ` -f -a ${quoted(choices.join(' '))}` : '';
  return commands.flatMap((command) => {
    const within = `complete -c virtloop -n ${quoted(`__fish_seen_subcommand_from ${command.name()}`)}`;
    return [
      `complete -c virtloop -n __fish_use_subcommand${oneOf([command.name()])} -d ${quoted(command.description())}`,
      within + oneOf(argumentChoices(command)),
      ...command.options.map(
        ({ long = '', short, required, argChoices, description }) =>
          `${within} -l ${long.slice(2)}${short ? ` -s ${short.slice(1)}` : ''}${required ? ' -r' : ''}${oneOf(argChoices)} -d ${quoted(description)}`,
      ),
    ];
  });
}
