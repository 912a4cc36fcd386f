import { isIPv6 } from 'node:net';
import type { MigrationSettings, Migrations, ObjectRef } from '../../driver.js';
import { ErrorCode, hasCode, LibvirtError, unless } from '../../errors.js';
import type { Client, Line } from '../client.js';
import { migrationCalls as calls } from '../procedures/migration.js';
import type { TypedParameter } from '../procedures/types.js';

const Flag = {
  live: 1,
  persistent: 1 << 3,
  paused: 1 << 5,
  copyTopImages: 1 << 7,
  changeProtection: 1 << 8,
  unsafe: 1 << 9,
  abortOnError: 1 << 12,
  autoConverge: 1 << 13,
  tls: 1 << 16,
} as const;
const NO_JOB = 0;
const NO_COOKIE = new Uint8Array();
const FAIL_IF_INCOMPATIBLE = 1;

export function libvirtMigrations(client: Client): Migrations {
  const lines = new Map<string, Promise<Line>>();
  const line = ({ uuid }: ObjectRef): Promise<Line> => {
    const opened = lines.get(uuid) ?? client.openLine();
    lines.set(uuid, opened);
    return opened;
  };
  return {
    async begin(settings) {
      const { domain } = settings;
      return (await line(domain)).call(calls.begin, domain, parametersOf(settings), sourceFlags(settings));
    },
    async prepare(settings, { cookie, text }) {
      const texts = { destination_xml: text, migrate_uri: uriOf(settings) };
      const { call } = await line(settings.domain);
      return call(calls.prepare, parametersOf(settings, texts), cookie, targetFlags(settings));
    },
    async perform(settings, { cookie, text = uriOf(settings) }) {
      const { domain } = settings;
      const parameters = parametersOf(settings, { migrate_uri: text });
      const { call } = await line(domain);
      return call(calls.perform, domain, undefined, parameters, cookie, sourceFlags(settings));
    },
    async finish(settings, { cookie }) {
      const parameters = parametersOf(settings, { destination_name: settings.domain.name });
      const { call } = await line(settings.domain);
      return call(calls.finish, parameters, cookie, targetFlags(settings), false);
    },
    async confirm(settings, finished) {
      const { domain } = settings;
      const { call } = await line(domain);
      await call(calls.confirm, domain, [], finished?.cookie ?? NO_COOKIE, sourceFlags(settings), !finished);
    },
    async hangUp({ uuid }) {
      const opened = lines.get(uuid);
      lines.delete(uuid);
      (await opened?.catch(() => undefined))?.close();
    },
    async progress(domain) {
      const job = await unless(client.call(calls.progress, domain, 0), ErrorCode.operationInvalid);
      if (!job || job.type === NO_JOB) return undefined;
      const bytes = (wanted: string): number =>
        Number(job.parameters.find(({ name }) => name === wanted)?.value ?? 0);
      return { sent: bytes('data_processed'), remaining: bytes('data_remaining') };
    },
    abort: (domain) => unless(client.call(calls.abort, domain), ErrorCode.operationInvalid),
    async cpuMismatch(cpuXml, { emulator, arch, machine, virtType }) {
      try {
        await client.call(calls.compareCpu, emulator, arch, machine, virtType, cpuXml, FAIL_IF_INCOMPATIBLE);
        return undefined;
      } catch (error) {
        if (!(error instanceof LibvirtError)) throw error;
        return hasCode(error, ErrorCode.cpuIncompatible) ? error.message : undefined;
      }
    },
  };
}

function targetFlags({ paused, copiedDisks, provenShared, tls }: MigrationSettings): number {
  return (
    Flag.live |
    Flag.persistent |
    (paused ? Flag.paused : 0) |
    (copiedDisks.length > 0 ? Flag.copyTopImages : 0) |
    (provenShared ? Flag.unsafe : 0) |
    (tls ? Flag.tls : 0)
  );
}

function sourceFlags(settings: MigrationSettings): number {
  const throttle = settings.throttle ? Flag.autoConverge : 0;
  return targetFlags(settings) | Flag.changeProtection | Flag.abortOnError | throttle;
}

function uriOf({ address }: MigrationSettings): string | undefined {
  return address && `tcp://${isIPv6(address) ? `[${address}]` : address}`;
}

function parametersOf(
  { copiedDisks, mebibytesPerSecond }: MigrationSettings,
  texts: Record<string, string | undefined> = {},
): TypedParameter[] {
  const parameters: TypedParameter[] = copiedDisks.map((value) => ({
    name: 'migrate_disks',
    type: 'string',
    value,
  }));
  for (const [name, value] of Object.entries(texts)) {
    if (value !== undefined) parameters.push({ name, type: 'string', value });
  }
  if (mebibytesPerSecond) parameters.push({ name: 'bandwidth', type: 'uhyper', value: mebibytesPerSecond });
  return parameters;
}
