// The driver for a real daemon. It speaks libvirt's RPC protocol itself, so it needs no native library.
// A call goes from objects/ (the Driver's methods) with an entry of procedures/ (numbers and layouts) to
// client.ts (which connection), then through rpc/ (frames and deadlines) over one of transports/ (the bytes).
import type { ConnectOptions, Driver } from '../driver.js';
import { Client } from './client.js';
import { libvirtDomains } from './objects/domains.js';
import { libvirtHost } from './objects/host.js';
import { libvirtMigrations } from './objects/migrations.js';
import { libvirtFilters, libvirtNetworks } from './objects/networks.js';
import { libvirtSnapshots } from './objects/snapshots.js';
import { libvirtPools, libvirtSecrets, libvirtVolumes } from './objects/storage.js';
import { parseUri } from './uri.js';

export async function connectLibvirt(uri: string, options: ConnectOptions): Promise<Driver> {
  const client = new Client(parseUri(uri), options);
  const giveUp = (): void => client.close();
  options.signal?.throwIfAborted();
  options.signal?.addEventListener('abort', giveUp);
  await client.open().finally(() => options.signal?.removeEventListener('abort', giveUp));
  return {
    uri,
    ...libvirtHost(client),
    domains: libvirtDomains(client),
    snapshots: libvirtSnapshots(client),
    migrations: libvirtMigrations(client),
    networks: libvirtNetworks(client),
    filters: libvirtFilters(client),
    pools: libvirtPools(client),
    volumes: libvirtVolumes(client),
    secrets: libvirtSecrets(client),
    subscribe: (listener) => client.subscribe(listener),
    close: async () => client.close(),
  };
}
