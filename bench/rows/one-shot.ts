import { type Cost, inTurns, timeProcess, timeVirtloop, timeWork } from '../measure.ts';
import { besideVirsh, type Result, type Row, showCost, showTime } from '../result.ts';
import { Site } from '../site.ts';

/** Starting a process takes so little that it needs more rounds than the rest. */
const START_ROUNDS = 7;

export const start: Row = async (site, rounds) => {
  const { node, help, validate } = await inTurns(rounds * START_ROUNDS, {
    node: () => timeProcess(process.execPath, ['-e', '0']),
    help: () => timeVirtloop(['--help'], /Usage/),
    validate: () => timeVirtloop(['validate', site.fileOf(site.names[0])], /1 valid manifest/),
  });
  const besideNode = (work: string, { wall }: Cost): Result => {
    const detail = `virtloop ${showTime(wall)}, node -e 0 ${showTime(node.wall)}`;
    return { work, value: wall / node.wall, unit: '× node', target: 3, detail };
  };
  return [besideNode('--help', help), besideNode('validate of one file', validate)];
};

function onEmptyHost(site: Site, measure: () => Promise<Cost>): () => Promise<Cost> {
  return () => site.empty().then(measure);
}

function firstApply(site: Site): () => Promise<Cost> {
  return onEmptyHost(site, () => site.apply(new RegExp(`Converged, with ${site.names.length} change`)));
}

export const create: Row = async (site, rounds) => {
  const definitions = await site.definitions();
  const commands: string[] = [];
  for (const [index, xml] of definitions.entries())
    commands.push(`define ${await site.host.write(`xml/${index}.xml`, xml)}`);
  const { virsh, bare, own } = await inTurns(rounds, {
    virsh: onEmptyHost(site, () => site.virsh(commands)),
    bare: onEmptyHost(site, () =>
      timeWork(() => site.bare((client) => Promise.all(definitions.map((xml) => client.define(xml))))),
    ),
    own: firstApply(site),
  });
  return [besideVirsh('first apply', 1.5, own, virsh, bare)];
};

export const converged: Row = async (site, rounds) => {
  await site.apply();
  const { virsh, bare, apply, plan } = await inTurns(rounds, {
    virsh: () => site.dumpAll(),
    bare: () =>
      timeWork(() =>
        site.bare(async (client) => Promise.all((await client.list()).map((ref) => client.xml(ref)))),
      ),
    apply: () => site.apply(/no changes/),
    plan: () => timeVirtloop(['plan', site.dir, '--connect', site.host.uri, '--exit-code'], /No changes/i),
  });
  return [
    besideVirsh('apply with nothing to do', 2.5, apply, virsh, bare),
    besideVirsh('plan with nothing to do', 2.5, plan, virsh, bare),
  ];
};

export const scale: Row = async (site, rounds) => {
  const measure = (on: Site, times: number): Promise<Record<string, Cost>> =>
    inTurns(times, { 'first apply': firstApply(on), 'nothing to do': () => on.apply(/no changes/) });
  const small = await measure(site, rounds);
  const large = await Site.use(site.names.length * 10, (tenfold) => measure(tenfold, 1));
  return Object.entries(large).flatMap(([work, cost]) => {
    const common = { unit: '×', target: 12, detail: `${showCost(cost)} against ${showCost(small[work])}` };
    return [
      { ...common, work: `tenfold, ${work}: time`, value: cost.wall / small[work].wall },
      { ...common, work: `tenfold, ${work}: memory`, value: cost.peak / small[work].peak },
    ];
  });
};
