import { parse } from '../../../xml/parse.js';
import { serialize } from '../../../xml/serialize.js';
import { erase, find } from '../../../xml/tree.js';
import type { DomainStatistics, Domains, GuestConsole, ObjectRef, UndefineOptions } from '../../driver.js';
import { ErrorCode, unless } from '../../errors.js';
import type { Client } from '../client.js';
import { domainCalls as calls } from '../procedures/domain.js';
import {
  defineChecked,
  lifecycle,
  lookups,
  refusedFlags,
  VALIDATE,
  withFlagsIfKnown,
} from './definitions.js';
import { nameState } from './domain-state.js';
import { guestCalls } from './guests.js';
import { AFFECT, liveChanges, Metadata } from './live-changes.js';

const Xml = { secure: 1, inactive: 2 } as const;
const START_PAUSED = 1;
const SHUTDOWN_VIA = { default: 0, acpi: 1, agent: 2, signal: 8 } as const;
const ADDRESS_SOURCE = { lease: 0, agent: 1 } as const;
const CONSOLE_FORCE = 1;
/** A balloon driver reports once as it loads, which sets the time of the last update. */
const MemoryStatistics = { most: 32, lastUpdate: 9 } as const;
const Undefine = {
  savedState: 1,
  snapshots: 2,
  nvram: 4,
  keepNvram: 8,
  checkpoints: 16,
  keepTpm: 64,
} as const;
/** State, CPU time, balloon, vCPUs, interfaces and disks. */
const STATISTICS_GROUPS = 0b111111;
const STATISTICS_NO_WAIT = 1 << 29;

export function libvirtDomains(client: Client): Domains {
  return {
    ...lookups(client, calls, ErrorCode.noDomain),
    ...lifecycle(client, calls),
    ...liveChanges(client),
    ...guestCalls(client),
    xml: (ref, scope) => client.call(calls.xml, ref, Xml.secure | (scope === 'stored' ? Xml.inactive : 0)),
    define: (xml, options) =>
      defineChecked(
        options,
        () => client.call(calls.define, xml, VALIDATE),
        () => client.call(calls.define, xml, 0),
      ),
    undefine: (ref, options) => undefine(client, ref, options),
    async state(ref) {
      const { state, reason } = await client.call(calls.state, ref, 0);
      return nameState(state, reason);
    },
    start: (ref) => client.call(calls.start, ref),
    startPaused: (ref) => client.call(calls.startWithFlags, ref, START_PAUSED),
    shutdown: (ref, via) => client.call(calls.shutdown, ref, SHUTDOWN_VIA[via]),
    pause: (ref) => client.call(calls.pause, ref),
    resume: (ref) => client.call(calls.resume, ref),
    wake: (ref) => client.call(calls.wake, ref, 0),
    save: (ref) => client.call(calls.save, ref, 0),
    hasSavedState: async (ref) =>
      (await unless(client.call(calls.hasSavedState, ref, 0), ErrorCode.noSupport)) ?? false,
    discardSavedState: (ref) => client.call(calls.discardSavedState, ref, 0),
    savedXml: (ref) => client.call(calls.savedXml, ref, Xml.secure),
    async hasBalloonDriver(ref) {
      // For a container, the call fails on a host that does not account for swap.
      const call = client.call(calls.memoryStatistics, ref, MemoryStatistics.most, 0);
      const statistics = (await unless(call, ErrorCode.system)) ?? [];
      return statistics.some(({ tag, value }) => tag === MemoryStatistics.lastUpdate && value > 0);
    },
    setMetadata: (ref, scope, { prefix, uri }, xml) =>
      client.call(calls.setMetadata, ref, Metadata.element, xml, prefix, uri, AFFECT[scope]),
    async addresses(ref, source) {
      const interfaces = await client.call(calls.addresses, ref, ADDRESS_SOURCE[source], 0);
      return interfaces.map(({ mac, addresses }) => ({
        mac,
        addresses: addresses.map(({ address }) => address),
      }));
    },
    openConsole: (ref, options) => openConsole(client, ref, options?.force ? CONSOLE_FORCE : 0),
    statistics: () => statistics(client),
  };
}

/** Each hypervisor and version takes its own set of flags, so ever smaller sets are offered. */
async function undefine(client: Client, ref: ObjectRef, options?: UndefineOptions): Promise<void> {
  const basic = Undefine.savedState | Undefine.snapshots;
  const keepsTpm = options?.keepFirmwareState;
  const nvram = keepsTpm || options?.keepVariables ? Undefine.keepNvram : Undefine.nvram;
  const full = basic | Undefine.checkpoints | nvram;
  const accepts = async (flags: number): Promise<boolean> => {
    try {
      await client.call(calls.undefine, ref, flags);
      return true;
    } catch (error) {
      if (refusedFlags(error)) return false;
      throw error;
    }
  };
  if (keepsTpm && (await accepts(full | Undefine.keepTpm))) return;
  if (keepsTpm) await takeOutTpm(client, ref);
  for (const flags of [full, basic | Undefine.checkpoints, basic]) if (await accepts(flags)) return;
  await client.call(calls.undefine, ref, 0);
}

/** Before 8.9 no flag keeps a TPM's state. But libvirt deletes it only for a TPM that is in the definition. */
async function takeOutTpm(client: Client, ref: ObjectRef): Promise<void> {
  const domain = parse(await client.call(calls.xml, ref, Xml.secure | Xml.inactive));
  if (!find(domain, 'devices/tpm')) return;
  erase(domain, 'devices/tpm');
  await client.call(calls.define, serialize(domain), 0);
}

async function openConsole(client: Client, ref: ObjectRef, flags: number): Promise<GuestConsole> {
  const stream = await client.openStream(calls.openConsole, ref, undefined, flags);
  async function* output(): AsyncGenerator<Uint8Array> {
    try {
      yield* stream.read();
    } finally {
      stream.close();
    }
  }
  return { output: output(), write: (input) => stream.write(input), close: () => stream.close() };
}

async function statistics(client: Client): Promise<DomainStatistics[]> {
  const records = await withFlagsIfKnown(STATISTICS_NO_WAIT, (flags) =>
    client.call(calls.statistics, [], STATISTICS_GROUPS, flags),
  );
  return records.map(({ domain, parameters }) => {
    const values = Object.fromEntries(parameters.map(({ name, value }) => [name, value]));
    return {
      domain,
      state: nameState(Number(values['state.state']), Number(values['state.reason'])),
      values,
    };
  });
}
