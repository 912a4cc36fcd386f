import { PassThrough } from 'node:stream';
import { type Element, ensure, erase, findAll, read, removeChildren, write } from '../../xml/tree.js';
import type {
  DomainRef,
  DomainState,
  Domains,
  GuestConsole,
  InterfaceAddresses,
  ObjectRef,
} from '../driver.js';
import { ErrorCode, LibvirtError } from '../errors.js';
import { activate, setBalloon } from './devices.js';
import { notNow, parseDocument, print } from './documents.js';
import { guestCalls } from './guests.js';
import { liveChanges } from './live-changes.js';
import { leaseOf } from './networks.js';
import type { Entry } from './registry.js';
import type { SimulatedGuest, Simulation } from './simulation.js';

const domainRef = ({ name, uuid, live }: Entry): DomainRef => ({ name, uuid, active: live !== undefined });

export function memoryDomains(simulation: Simulation): Domains {
  const { domains } = simulation;
  const guestOf = (ref: ObjectRef): SimulatedGuest => simulation.guest(domains.get(ref));
  return {
    ...domains.definitions(domainRef),
    ...liveChanges(simulation),
    ...guestCalls,
    async undefine(ref) {
      guestOf(ref).saved = undefined;
      domains.undefine(ref);
    },
    state: async (ref) => guestOf(ref).state,
    start: async (ref) => start(simulation, ref, false),
    startPaused: async (ref) => start(simulation, ref, true),
    destroy: async (ref) => enter(simulation, ref, { state: 'shutoff', reason: 'destroyed' }),
    async shutdown(ref, via) {
      const { state, ignoresShutdown } = guestOf(ref);
      if (state.state !== 'running') throw notNow('domain is not running');
      if (via === 'agent') requireAgent(domains.live(ref));
      if (!ignoresShutdown) enter(simulation, ref, { state: 'shutoff', reason: 'shutdown' });
    },
    pause: async (ref) => enter(simulation, ref, { state: 'paused', reason: 'user' }),
    async resume(ref) {
      if (guestOf(ref).state.state !== 'paused') throw notNow('domain is not paused');
      enter(simulation, ref, { state: 'running', reason: 'unpaused' });
    },
    wake: async (ref) => enter(simulation, ref, { state: 'running', reason: 'event-wakeup' }),
    async save(ref) {
      guestOf(ref).saved = domains.live(ref);
      enter(simulation, ref, { state: 'shutoff', reason: 'saved' });
    },
    hasSavedState: async (ref) => guestOf(ref).saved !== undefined,
    async discardSavedState(ref) {
      guestOf(ref).saved = undefined;
    },
    async savedXml(ref) {
      const { saved } = guestOf(ref);
      if (!saved) throw notNow('domain does not have managed save image');
      return print(saved);
    },
    hasBalloonDriver: async (ref) => domains.live(ref) !== undefined,
    async setMetadata(ref, scope, namespace, xml) {
      setMetadata(scope === 'live' ? domains.live(ref) : domains.document(ref, scope), namespace, xml);
      domains.rules.announce(ref.name, 'metadata-change');
    },
    async addresses(ref, source) {
      if (source === 'agent') requireAgent(domains.live(ref));
      return findAll(domains.live(ref), 'devices/interface').flatMap((nic) => addressesOf(simulation, nic));
    },
    async openConsole(ref) {
      domains.live(ref);
      return echoConsole();
    },
    statistics: async () =>
      domains.all().map((entry) => {
        const document = domains.document(entry, 'live');
        const values = {
          'balloon.current': Number(read(document, 'currentMemory')),
          'vcpu.current': Number(read(document, 'vcpu@current') ?? read(document, 'vcpu')),
        };
        return { domain: domainRef(entry), state: simulation.guest(entry).state, values };
      }),
  };
}

/** Moves a running domain to another state. */
export function enter(simulation: Simulation, ref: ObjectRef, state: DomainState): void {
  const live = simulation.domains.live(ref);
  simulation.guest(simulation.domains.get(ref)).state = state;
  if (state.state === 'shutoff') {
    for (const source of findAll(live, 'devices/interface/source'))
      simulation.ports.delete(source.attributes.portid ?? '');
    simulation.domains.stop(ref);
  } else {
    simulation.domains.rules.announce(ref.name, state.state === 'running' ? 'resumed' : state.state);
  }
}

function start(simulation: Simulation, ref: ObjectRef, paused: boolean): void {
  const guest = simulation.guest(simulation.domains.get(ref));
  simulation.domains.start(ref, (copy) => {
    const live = guest.saved ?? copy;
    write(live, '@id', simulation.nextId());
    for (const device of ensure(live, 'devices').children) activate(simulation, device);
    if (!guest.saved) setBalloon(live, Number(read(live, 'currentMemory')));
    return live;
  });
  if (!guest.saved) guest.boots++;
  guest.state = paused
    ? { state: 'paused', reason: 'user' }
    : { state: 'running', reason: guest.saved ? 'restored' : 'booted' };
  guest.saved = undefined;
}

export function requireAgent(live: Element): void {
  if (
    findAll(live, 'devices/channel/target').some(
      ({ attributes }) => attributes.name === 'org.qemu.guest_agent.0',
    )
  )
    return;
  throw new LibvirtError(
    ErrorCode.argumentUnsupported,
    'argument unsupported: QEMU guest agent is not configured',
  );
}

function setMetadata(
  domain: Element,
  { prefix, uri }: { prefix: string; uri: string },
  xml: string | undefined,
): void {
  const qualified = (node: Element): Element => ({
    ...node,
    name: `${prefix}:${node.name}`,
    children: node.children.map(qualified),
  });
  const added = xml === undefined ? undefined : qualified(parseDocument(xml));
  const metadata = ensure(domain, 'metadata');
  removeChildren(metadata, ({ attributes }) =>
    Object.entries(attributes).some(([key, value]) => key.startsWith('xmlns') && value === uri),
  );
  if (added)
    metadata.children.push({ ...added, attributes: { [`xmlns:${prefix}`]: uri, ...added.attributes } });
  if (metadata.children.length === 0) erase(domain, 'metadata');
}

function addressesOf(simulation: Simulation, nic: Element): InterfaceAddresses[] {
  const network = simulation.networks.named(read(nic, 'source@network') ?? '')?.live;
  const address = network && leaseOf(network, nic);
  return address ? [{ mac: read(nic, 'mac@address'), addresses: [address] }] : [];
}

function echoConsole(): GuestConsole {
  const output = new PassThrough();
  return { output, write: async (input) => void output.write(input), close: () => void output.end() };
}
