import { setTimeout } from 'node:timers/promises';
import { LabCluster } from '../../test/lab/cluster.ts';
import { withDaemon } from '../daemon.ts';
import { cpuTime, resident, until } from '../measure.ts';
import { type Result, type Row, showTime } from '../result.ts';
import { domainManifest, type Site } from '../site.ts';

const IDLE_TIME = 20_000;

/** From the start of an operator to its last write of a status, and then at rest. */
function takeOn(site: Site, cluster: LabCluster): Promise<Result[]> {
  const { length } = site.names;
  const started = performance.now();
  const countReady = async (): Promise<number> => {
    const { items } = JSON.parse(await cluster.kubectl(['get', '--raw', '/apis/virtloop.dev/v1/domains']));
    const isReady = ({ type, status }: Record<string, string>): boolean =>
      type === 'Ready' && status === 'True';
    return items
      .flatMap(({ status }: { status?: { conditions: [] } }) => status?.conditions ?? [])
      .filter(isReady).length;
  };
  return withDaemon(
    ['operator', '--connect', site.host.uri],
    async ({ pid, ready }) => {
      await ready(length);
      const onHost = performance.now() - started;
      await until('every status is Ready', async () => (await countReady()) === length, 1000);
      const seconds = (performance.now() - started) / 1000;
      const cpu = cpuTime(pid);
      const requests = (await cluster.calls()).length;
      const detail = `all on the host after ${showTime(onHost)}; CPU ${showTime(cpu)}, ${requests} API requests`;
      // Events are written after statuses.
      await setTimeout(IDLE_TIME);
      const before = cpuTime(pid);
      await setTimeout(IDLE_TIME);
      const share = `${(((cpuTime(pid) - before) / IDLE_TIME) * 100).toFixed(2)} % of a core`;
      return [
        { work: 'operator: all objects Ready', value: seconds, unit: 's', detail },
        { work: 'operator: idle', value: resident(pid), unit: 'MiB', detail: share },
      ];
    },
    { env: { KUBECONFIG: cluster.operatorKubeconfig } },
  );
}

export const operator: Row = async (site) => {
  await site.empty();
  const cluster = new LabCluster();
  try {
    await cluster.start();
    const manifests = site.names.map((name) => domainManifest(name)).join('---\n');
    await cluster.kubectl(['create', '--namespace=default', '--validate=false', '-f', '-'], manifests);
    return await takeOn(site, cluster);
  } finally {
    await cluster.stop();
  }
};
