import { Counter, Histogram, type Registry } from 'prom-client';
import { kindSchemas } from '../../api/kinds/index.js';
import type { Monitor } from '../monitor.js';

const SECONDS = [0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, 60];

export function countActivity(registry: Registry, monitor: Monitor): void {
  const registers = [registry];
  const byKind = (name: string, help: string): Counter => {
    const counter = new Counter({ name, help, labelNames: ['kind'], registers });
    // Prometheus sees no increase in a series that is born at one.
    for (const { kind } of kindSchemas) counter.inc({ kind }, 0);
    return counter;
  };
  const passes = byKind('virtloop_passes_total', 'Passes over one object.');
  const errors = byKind('virtloop_errors_total', 'Passes that failed.');
  const repairs = byKind('virtloop_drift_repaired_total', 'Changes that undid drift on a host.');
  const changes = new Counter({
    name: 'virtloop_changes_total',
    help: 'Changes that were run.',
    labelNames: ['kind', 'action', 'cause', 'result'],
    registers,
  });
  const durations = new Histogram({
    name: 'virtloop_pass_duration_seconds',
    help: 'The time of a pass over one object, with its changes.',
    labelNames: ['kind'],
    buckets: SECONDS,
    registers,
  });
  monitor.on('engine', (event) => {
    if (event.type === 'pass') {
      const { kind } = event.id;
      passes.inc({ kind });
      durations.observe({ kind }, event.milliseconds / 1000);
      if (event.failed) errors.inc({ kind });
    } else if (event.type === 'change' && event.phase !== 'started') {
      const { kind } = event.id;
      const { action, cause } = event.change;
      changes.inc({ kind, action, cause, result: event.phase });
      if (cause === 'drift' && event.phase === 'done') repairs.inc({ kind });
    }
  });
}

export function timeCalls(registry: Registry, monitor: Monitor): void {
  const proceduresByHost = new Map<string, Set<string>>();
  const durations = new Histogram({
    name: 'virtloop_rpc_duration_seconds',
    help: 'The time from a call to libvirt to its outcome.',
    labelNames: ['host', 'procedure'],
    buckets: SECONDS,
    registers: [registry],
    collect() {
      const hosts = new Set(monitor.hosts().map(({ name }) => name));
      for (const [host, procedures] of proceduresByHost) {
        if (hosts.has(host)) continue;
        for (const procedure of procedures) this.remove({ host, procedure });
        proceduresByHost.delete(host);
      }
    },
  });
  monitor.on('call', ({ name: procedure, seconds }, host) => {
    proceduresByHost.set(host, (proceduresByHost.get(host) ?? new Set<string>()).add(procedure));
    durations.observe({ host, procedure }, seconds);
  });
}
