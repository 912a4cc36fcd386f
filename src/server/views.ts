import { standingOf } from '../api/status.js';
import type { EngineHost, ObjectReport } from '../controller/engine.js';
import { bareUri } from '../driver/libvirt/uri.js';
import type { HostView, ObjectView } from './view.js';

/** The name of the one host of `--connect`. */
export const DEFAULT_HOST = 'default';

export function objectView(report: ObjectReport): ObjectView {
  const { key, manifest, status, changes, restartRequired, held, leaving } = report;
  const standing = standingOf(status) ?? status.conditions.find(({ type }) => type === 'Ready');
  const others = status.conditions.filter((entry) => entry !== standing && entry.status === 'True');
  return {
    key,
    kind: manifest.kind,
    conditions: standing ? [standing, ...others] : others,
    state: typeof status.state === 'string' ? status.state : '',
    host: typeof status.host === 'string' ? status.host : '',
    addresses: Array.isArray(status.addresses) ? status.addresses.map(String) : [],
    changes,
    restartRequired,
    held,
    leaving,
  };
}

export function hostView({ name = DEFAULT_HOST, uri, driver, fenced }: EngineHost): HostView {
  const state = fenced ? 'Fenced' : driver ? 'Connected' : 'Unreachable';
  return { name, uri: bareUri(uri), state };
}
