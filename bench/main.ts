import { cpus, loadavg } from 'node:os';
import { Argument, Command } from 'commander';
import { wholeNumber } from './flags.ts';
import { type Row, showResult } from './result.ts';
import { fleet } from './rows/fleet.ts';
import { converged, create, scale, start } from './rows/one-shot.ts';
import { operator } from './rows/operator.ts';
import { event, idle, pass, save } from './rows/watch.ts';
import { Site } from './site.ts';

const USUAL: Record<string, Row> = { start, create, converged, pass, event, save, idle };
const ROWS: Record<string, Row> = { ...USUAL, scale, operator, fleet };

const command = new Command('npm run bench --')
  .description('Measures virtloop beside virsh and a bare RPC client, on a lab host of its own. Needs root.')
  .addArgument(
    new Argument('[row...]')
      .choices(Object.keys(ROWS))
      .default(Object.keys(USUAL), Object.keys(USUAL).join(' ')),
  )
  .option('--domains <count>', 'how many domains', wholeNumber, 1000)
  .option('--rounds <count>', 'how many runs to take the median of', wholeNumber, 3)
  .parse();
const { domains, rounds } = command.opts();

const load = (): string => `load ${loadavg()[0].toFixed(1)}`;
await Site.use(domains, async (site) => {
  const libvirt = (await site.host.virsh('--version')).trim();
  console.log(
    `${domains} domains, ${cpus().length} × ${cpus()[0].model}, Node ${process.version}, libvirt ${libvirt}, ${load()}\n`,
  );
  for (const name of command.processedArgs[0]) {
    for (const result of await ROWS[name](site, rounds)) console.log(showResult(result));
  }
});
console.log(`\nTook ${process.uptime().toFixed(0)} s, ${load()}`);
