import { setTimeout } from 'node:timers/promises';
import { LabCluster } from '../../test/lab/cluster.ts';
import { withDaemon } from '../daemon.ts';
import { atRest, cpuTime, until } from '../measure.ts';
import { type Result, type Row, showRest, showTime } from '../result.ts';
import { domainManifest, type Site } from '../site.ts';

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
    ['operator', '--connect', site.host.uri, '--trusted-namespaces', 'default'],
    async ({ pid, ready }) => {
      await ready(length);
      const onHost = performance.now() - started;
      await until('every status is Ready', async () => (await countReady()) === length, 1000);
      const seconds = (performance.now() - started) / 1000;
      const cpu = cpuTime(pid);
      const requests = (await cluster.calls()).length;
      const detail = `all on the host after ${showTime(onHost)}; CPU ${showTime(cpu)}, ${requests} API requests`;
      // Events are written after statuses.
      await setTimeout(20_000);
      return [
        { work: 'operator: all objects Ready', value: seconds, unit: 's', detail },
        showRest('operator: idle', await atRest(pid)),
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
