import { Argument, Command, Option } from 'commander';
import packageJson from '../../package.json' with { type: 'json' };
import type { ExitStatus } from './exit.js';
import { withFleetFlags, withHostsFlag } from './flags/fleet.js';
import {
  connectFlag,
  durationFlag,
  escapeFlag,
  logFormatFlag,
  outputFlag,
  resyncFlag,
  timeoutFlag,
  withHostFlags,
  withPruneFlags,
} from './flags/index.js';
import { CLUSTER_NOTE, withOperatorFlags } from './flags/operator.js';
import { withListenFlags } from './listen.js';

const PATHS = 'files, directories, or - for standard input';
const DOMAIN_NAME = 'a Domain, as NAME or NAMESPACE/NAME, or its name in libvirt';

/** A command's code is loaded only when it runs, which keeps the others quick to start. */
function lazily<Args extends unknown[]>(
  load: () => Promise<{ run(...args: Args): Promise<ExitStatus> }>,
): (...args: Args) => Promise<void> {
  return async (...args) => {
    process.exitCode = await (await load()).run(...args);
  };
}

export function buildProgram(): Command {
  const program = new Command('virtloop')
    .description(packageJson.description)
    .version(packageJson.version)
    .addHelpText(
      'after',
      '\nExit status: 0 converged, 1 failed or invalid, 2 plan --exit-code found changes, 3 a restart is waiting.',
    );

  program
    .command('validate')
    .description('check manifests, with no hypervisor')
    .argument('<path...>', PATHS)
    .addOption(outputFlag())
    .action(lazily(() => import('./commands/validate.js')));

  withPruneFlags(withFleetFlags(withHostFlags(program.command('plan'))))
    .description('show what apply would change')
    .argument('<path...>', PATHS)
    .option('--exit-code', 'exit with 2 if there are changes')
    .addOption(outputFlag('markdown'))
    .action(lazily(() => import('./commands/plan.js')));

  withPruneFlags(withFleetFlags(withHostFlags(program.command('apply'))))
    .description('make the host match the manifests, once')
    .argument('<path...>', PATHS)
    .addOption(timeoutFlag())
    .addOption(outputFlag())
    .action(lazily(() => import('./commands/apply.js')));

  withPruneFlags(withListenFlags(withFleetFlags(withHostFlags(program.command('watch')))))
    .description('keep the host matching a directory')
    .argument('<dir>', 'a directory of manifests')
    .option('--dry-run', 'report drift, and repair none')
    .addOption(resyncFlag())
    .addOption(durationFlag('--settle <duration>', 'how long files must be still before a removal', '5s'))
    .addOption(logFormatFlag())
    .action(lazily(() => import('./commands/watch.js')));

  withOperatorFlags(withListenFlags(withFleetFlags(withHostFlags(program.command('operator')))))
    .description('keep the host matching a Kubernetes cluster ($KUBECONFIG, or that of the pod)')
    .addOption(resyncFlag())
    .addOption(logFormatFlag())
    .action(lazily(() => import('./commands/operator.js')));

  withHostsFlag(withHostFlags(program.command('status')))
    .description('list objects with their conditions and addresses')
    .argument('[path...]', `${PATHS} (default: what the owner has on the host)`)
    .addOption(outputFlag())
    .addHelpText('after', CLUSTER_NOTE)
    .action(lazily(() => import('./commands/status.js')));

  withHostsFlag(withHostFlags(program.command('delete')))
    .description('remove these objects, by their deletion policies')
    .argument('<path...>', PATHS)
    .option('--dry-run', 'show what would be removed')
    .addOption(timeoutFlag())
    .addOption(outputFlag())
    .action(lazily(() => import('./commands/delete.js')));

  withHostFlags(program.command('import'))
    .description('print manifests that adopt what the host has')
    .argument('[kind/name...]', 'such as Domain/web, or Network for all of a kind (default: everything)')
    .option('--file <xml...>', 'convert libvirt XML files instead, or - for standard input')
    .option('--show-secrets', 'print passwords too')
    .option('--adopt-from <owner>', "let the manifests take over this other owner's objects")
    .addOption(outputFlag('yaml'))
    .action(lazily(() => import('./commands/import.js')));

  withHostsFlag(withHostFlags(program.command('restart')))
    .description('shut a guest down gracefully, and start it again')
    .argument('<name>', DOMAIN_NAME)
    .addOption(outputFlag())
    .addHelpText('after', CLUSTER_NOTE)
    .action(lazily(() => import('./commands/restart.js')));

  withHostsFlag(withHostFlags(program.command('console')))
    .description("attach to a guest's serial console")
    .argument('<name>', DOMAIN_NAME)
    .addOption(escapeFlag())
    .option('--force', 'take the console from whoever has it')
    .addHelpText('after', CLUSTER_NOTE)
    .action(lazily(() => import('./commands/console.js')));

  program
    .command('doctor')
    .description('check the host, and say how to mend what it lacks')
    .addOption(connectFlag())
    .addOption(outputFlag())
    .action(lazily(() => import('./commands/doctor.js')));

  program
    .command('schema')
    .description('print the JSON Schema of manifests, for editors')
    .addOption(new Option('-o, --output <format>', 'how to print it').choices(['json']))
    .action(lazily(() => import('./commands/schema.js')));

  program
    .command('completion')
    .description("print a shell's completion script")
    .addArgument(new Argument('<shell>').choices(['bash', 'zsh', 'fish']))
    .action(lazily(() => import('./commands/completion.js')));

  return program;
}
