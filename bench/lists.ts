/** Prints the CPU time of each long list. The arguments are lengths, joined by commas, and then names of lists. */
import { LONG_LISTS, timeLongList } from '../test/support/long-lists.ts';

const [lengths = '250,1000', ...names] = process.argv.slice(2);
for (const name of names.length > 0 ? names : Object.keys(LONG_LISTS)) {
  for (const length of lengths.split(',').map(Number)) {
    const { times, obstacles } = await timeLongList(name, length);
    const stages = Object.entries(times).map(([stage, time]) => `${stage} ${String(time).padStart(5)} ms`);
    console.log(name.padEnd(22), String(length).padStart(5), stages.join('  '), obstacles[0] ?? '');
  }
}
