import { Counter, Gauge, type Registry } from 'prom-client';
import { type ConditionType, trueCondition } from '../../api/status.js';
import type { ObjectReport } from '../../controller/engine.js';
import type { Monitor } from '../monitor.js';

const CONDITIONS: ConditionType[] = ['Ready', 'Reconciling', 'Stalled', 'RestartRequired'];

function addGauge(registry: Registry, name: string, help: string, read: () => number | boolean): void {
  const gauge: Gauge = new Gauge({
    name,
    help,
    registers: [registry],
    collect: () => gauge.set(Number(read())),
  });
}

function reportsByKind(reports: ObjectReport[]): Array<[string, ObjectReport[]]> {
  const kinds = new Set(reports.map(({ manifest }) => manifest.kind));
  return Array.from(kinds, (kind) => [kind, reports.filter(({ manifest }) => manifest.kind === kind)]);
}

export function measureState(registry: Registry, monitor: Monitor): void {
  const add = addGauge.bind(undefined, registry);
  const addLabelled = (
    name: string,
    help: string,
    labelNames: string[],
    fill: (gauge: Gauge) => void,
  ): void => {
    const collect = (): void => {
      gauge.reset();
      fill(gauge);
    };
    const gauge: Gauge = new Gauge({ name, help, labelNames, registers: [registry], collect });
  };
  const health = () => monitor.engine?.health();
  const kinds = () => reportsByKind(monitor.engine?.reports() ?? []);

  add('virtloop_ready', 'Whether /readyz says so.', () => monitor.readiness().ready);
  add('virtloop_leader', '0 on an operator that stands by.', () => monitor.sourceHealth().leading);
  add(
    'virtloop_source_problems',
    'Faults in reading the manifests.',
    () => monitor.sourceHealth().faults.length,
  );
  add(
    'virtloop_obstacles',
    'Held prunes, locks of others and the like.',
    () => health()?.obstacles.length ?? 0,
  );
  add('virtloop_queue_depth', 'Objects that wait for a pass.', () => health()?.queued ?? 0);
  addLabelled('virtloop_host_up', 'Whether the host is connected.', ['host'], (gauge) => {
    for (const { name, state } of monitor.hosts())
      if (state !== 'Fenced') gauge.set({ host: name }, Number(state === 'Connected'));
  });
  addLabelled(
    'virtloop_objects',
    'Objects of which the condition is true.',
    ['kind', 'condition'],
    (gauge) => {
      for (const [kind, reports] of kinds())
        for (const condition of CONDITIONS)
          gauge.set(
            { kind, condition },
            reports.filter(({ status }) => trueCondition(status, condition)).length,
          );
    },
  );
  addLabelled('virtloop_waiting_changes', 'Changes that are planned and not run.', ['kind'], (gauge) => {
    for (const [kind, reports] of kinds())
      gauge.set({ kind }, reports.flatMap(({ changes }) => changes).length);
  });
}

/** prom-client's own set samples the event loop 100 times a second, which an idle process should be spared. */
export function measureProcess(registry: Registry): void {
  addGauge(registry, 'process_resident_memory_bytes', 'Resident memory.', () => process.memoryUsage.rss());
  addGauge(registry, 'process_start_time_seconds', 'When it started.', () => performance.timeOrigin / 1000);
  new Counter({
    name: 'process_cpu_seconds_total',
    help: 'User and system CPU time.',
    registers: [registry],
    collect() {
      const { user, system } = process.cpuUsage();
      this.reset();
      this.inc((user + system) / 1e6);
    },
  });
}
