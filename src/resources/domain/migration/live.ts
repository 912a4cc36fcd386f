/** Takes a running guest through libvirt's phases. What the hosts make of a failure is for `settle` to find. */
import { setTimeout } from 'node:timers/promises';
import { toBytes, toMilliseconds } from '../../../api/units.js';
import type { Handover, JobProgress, MigrationSettings } from '../../../driver/driver.js';
import { readLive } from '../../host/domains/lookup.js';
import { hostInUri, hostOf, isUnreached, redirected } from './address.js';
import type { MoveContext } from './contract.js';
import type { Transfer } from './storage.js';

const MIB = 2 ** 20;
const POLL_MS = 500;
const DEFAULT_STALL_TIMEOUT = '1m';
const ignore = (): undefined => undefined;

function settingsOf({ from, to, domain }: Transfer, copiedDisks: string[]): MigrationSettings {
  const { bandwidth, throttle = true } = domain.spec.migration ?? {};
  return {
    domain: from.journal.domain,
    copiedDisks,
    provenShared: from.journal.images.some(({ shared }) => shared),
    paused: from.journal.power === 'paused',
    throttle,
    tls: [from, to].some(({ spec }) => spec.migration?.tls),
    address: to.spec.migration?.address,
    mebibytesPerSecond: bandwidth === undefined ? undefined : Math.ceil(toBytes(bandwidth) / MIB),
  };
}

/**
 * Without a `migration.address`, the guest goes to the host in the target's URI. That may be a name which only this
 * machine knows, as from ~/.ssh/config, so the target's own host name has the second try.
 */
export async function sendGuest(
  transfer: Transfer,
  copiedDisks: string[],
  context: MoveContext,
): Promise<void> {
  const { from, to } = transfer;
  const settings = settingsOf(transfer, copiedDisks);
  const { hostname } = await to.driver.hostInfo();
  const inUri = settings.address === undefined ? hostInUri(to.driver.uri) : undefined;
  const failures = new Set<string>();
  // libvirt does not offer a host that calls itself localhost.
  const routes: Route[] = hostname.startsWith('localhost')
    ? [{ settings: { ...settings, address: settings.address ?? inUri } }]
    : [...(inUri && inUri !== hostname ? [{ settings, swap: { hostname, inUri } }] : []), { settings }];
  for (const route of routes) {
    if (failures.size > 0) await untilDropped(transfer, context);
    try {
      return await send(transfer, route, context);
    } catch (error) {
      if (!isUnreached(error)) throw error;
      failures.add(error.message);
    }
  }
  throw new Error(
    `Host/${from.name} cannot reach Host/${to.name} (${[...failures].join('; ')}). Set migration.address of Host/${to.name} to a name or IP address at which Host/${from.name} reaches it, with TCP ports 49152 to 49215 open`,
  );
}

interface Route {
  settings: MigrationSettings;
  /** Another host to put in the place of libvirt's default. A `migration_host` in qemu.conf is left as it is. */
  swap?: { hostname: string; inUri: string };
}

async function send(transfer: Transfer, { settings, swap }: Route, context: MoveContext): Promise<void> {
  const [source, target] = [transfer.from.driver.migrations, transfer.to.driver.migrations];
  try {
    const prepared = await target.prepare(settings, await source.begin(settings));
    if (swap && prepared.text && hostOf(prepared.text) === swap.hostname)
      prepared.text = redirected(prepared.text, swap.inUri);
    context.signal.throwIfAborted();
    const performed = await watched(source.perform(settings, prepared), transfer, context);
    // From here the target may have the guest, so the source is never told to resume it.
    await source.confirm(settings, await target.finish(settings, performed));
  } finally {
    await Promise.all([source, target].map((end) => end.hangUp(settings.domain)));
  }
}

/** The target ends the process that waited for the guest once it notices the hang-up. */
async function untilDropped({ to }: Transfer, { signal }: MoveContext): Promise<void> {
  while (await readLive(to.driver, to.journal.domain)) await setTimeout(POLL_MS, undefined, { signal });
}

/** Reports progress, and gives up when told to or when nothing gets through. It does not wait for the source. */
async function watched(
  performing: Promise<Handover>,
  transfer: Transfer,
  context: MoveContext,
): Promise<Handover> {
  const over = new AbortController();
  const signal = AbortSignal.any([context.signal, over.signal]);
  const told = new Promise<never>((_, reject) =>
    signal.addEventListener('abort', () => reject(signal.reason)),
  );
  try {
    return await Promise.race([performing, told, untilStalled(transfer, { ...context, signal })]);
  } finally {
    over.abort();
  }
}

async function untilStalled(
  { from, to, domain }: Transfer,
  { signal, progress }: MoveContext,
): Promise<never> {
  const patience = domain.spec.migration?.stallTimeout ?? DEFAULT_STALL_TIMEOUT;
  let last = { sent: 0, at: Date.now() };
  while (Date.now() - last.at < toMilliseconds(patience)) {
    await setTimeout(POLL_MS, undefined, { signal });
    const job = await from.driver.migrations.progress(from.journal.domain).catch(ignore);
    signal.throwIfAborted();
    if (!job || job.sent === last.sent) continue;
    last = { sent: job.sent, at: Date.now() };
    progress(describe(job));
  }
  throw new Error(`nothing got from Host/${from.name} to Host/${to.name} for ${patience}`);
}

function describe({ sent, remaining }: JobProgress): string {
  return `sent ${Math.round(sent / MIB)} MiB, with ${Math.round(remaining / MIB)} MiB to go`;
}
