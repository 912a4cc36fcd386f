import type { LabHost } from '../../lab/host.ts';
import { manifest } from '../../support/virtloop.ts';

/** With no kernel it runs at no cost, and never answers a shutdown. */
export function domain(name: string, spec: object = {}) {
  const usual = { state: 'Stopped', memory: { size: '64Mi' }, shutdown: { timeout: '1ms', force: true } };
  return manifest('Domain', name, { ...usual, ...spec });
}

export async function domainNames(host: LabHost, prefix: string) {
  const names = (await host.virsh('list', '--all', '--name')).split('\n');
  return names.filter((name) => name.startsWith(prefix)).sort();
}
