import { clone, type Element, element, erase, find, findAll, read, write } from '../../xml/tree.js';
import type { ObjectRef, SnapshotOptions, Snapshots } from '../driver.js';
import { ErrorCode, LibvirtError } from '../errors.js';
import { failed, nameOf, parseDocument, print } from './documents.js';
import { enter, requireAgent } from './domains.js';
import type { SimulatedGuest, Simulation } from './simulation.js';
import { addOverlay, diskAt, mergeOverlay, overlayMedia, restoreImage, saveImage } from './snapshot-disks.js';

const REVERTS_EXTERNAL = 9_009_000;

const disksOf = (snapshot: Element, method: string): Element[] =>
  findAll(snapshot, 'disks/disk').filter(({ attributes }) => attributes.snapshot === method);

export function memorySnapshots(simulation: Simulation): Snapshots {
  const guestOf = (ref: ObjectRef): SimulatedGuest => simulation.guest(simulation.domains.get(ref));
  const named = (ref: ObjectRef, name: string): Element => {
    const snapshot = guestOf(ref).snapshots.get(name);
    if (snapshot) return snapshot;
    throw new LibvirtError(ErrorCode.noSnapshot, `no domain snapshot with matching name '${name}'`);
  };
  const keep = (ref: ObjectRef, snapshot: Element): void => {
    guestOf(ref).snapshots.set(nameOf(snapshot), snapshot);
    guestOf(ref).currentSnapshot = nameOf(snapshot);
  };
  const forget = (ref: ObjectRef, name: string): void => {
    const [guest, parent] = [guestOf(ref), read(named(ref, name), 'parent/name')];
    guest.snapshots.delete(name);
    if (guest.currentSnapshot === name) guest.currentSnapshot = parent;
    for (const child of guest.snapshots.values()) {
      if (read(child, 'parent/name') !== name) continue;
      erase(child, 'parent');
      write(child, 'parent/name', parent);
    }
  };
  return {
    list: async (ref) => [...guestOf(ref).snapshots.keys()],
    checkpoints: async () => [],
    async xml(ref, name) {
      const exists = simulation.domains.all().some(({ uuid }) => uuid === ref.uuid);
      const snapshot = exists ? guestOf(ref).snapshots.get(name) : undefined;
      return snapshot && print(snapshot);
    },
    create: async (ref, xml, options = {}) =>
      keep(ref, take(simulation, ref, parseDocument(xml, 'domainsnapshot'), options)),
    redefine: async (ref, xml) => keep(ref, parseDocument(xml, 'domainsnapshot')),
    async amend(ref, xml) {
      const snapshot = parseDocument(xml, 'domainsnapshot');
      guestOf(ref).snapshots.set(nameOf(snapshot), snapshot);
    },
    async revert(ref, name) {
      revert(simulation, ref, named(ref, name));
      guestOf(ref).currentSnapshot = name;
    },
    async delete(ref, name) {
      for (const disk of disksOf(named(ref, name), 'external')) mergeOverlay(simulation, ref, disk);
      forget(ref, name);
    },
    forget: async (ref, name) => forget(ref, name),
    commit: async (ref, { target, overlay }) =>
      mergeOverlay(
        simulation,
        ref,
        element('disk', { name: target }, [element('source', { file: overlay })]),
      ),
    // A simulated overlay has no content of its own.
    commitOffline: async () => {},
  };
}

function take(simulation: Simulation, ref: ObjectRef, snapshot: Element, options: SnapshotOptions): Element {
  const entry = simulation.domains.get(ref);
  const { snapshots, currentSnapshot, state } = simulation.guest(entry);
  const name = nameOf(snapshot);
  const domain = clone(simulation.domains.document(ref, 'live'));
  if (snapshots.has(name)) throw failed(`domain moment ${name} already exists`);
  if (options.quiesce) requireAgent(simulation.domains.live(ref));
  const internal = disksOf(snapshot, 'internal').map(({ attributes }) => diskAt(domain, attributes.name));
  if (internal.some((disk) => read(disk, 'driver@type') !== 'qcow2'))
    throw new LibvirtError(ErrorCode.configUnsupported, 'internal snapshot unsupported for storage type raw');

  write(snapshot, 'state', entry.live && options.diskOnly ? 'disk-snapshot' : state.state);
  write(snapshot, 'parent/name', currentSnapshot);
  write(snapshot, 'creationTime', Math.floor(Date.now() / 1000));
  snapshot.children.push(domain);
  if (entry.live && entry.stored) snapshot.children.push({ ...clone(entry.stored), name: 'inactiveDomain' });
  for (const disk of internal) saveImage(simulation, disk, name);
  for (const disk of disksOf(snapshot, 'external')) addOverlay(simulation, ref, disk);
  return snapshot;
}

function revert(simulation: Simulation, ref: ObjectRef, snapshot: Element): void {
  const external = disksOf(snapshot, 'external');
  if (external.length > 0 && simulation.libvirtVersion < REVERTS_EXTERNAL)
    throw new LibvirtError(ErrorCode.configUnsupported, 'revert to external snapshot not supported yet');
  const entry = simulation.domains.get(ref);
  const domain = find(snapshot, 'domain') as Element;
  if (entry.live) enter(simulation, ref, { state: 'shutoff', reason: 'from-snapshot' });
  const stored = clone(find(snapshot, 'inactiveDomain') ?? domain);
  simulation.domains.define(print({ ...stored, name: 'domain' }));
  for (const { attributes } of disksOf(snapshot, 'internal'))
    restoreImage(simulation, diskAt(domain, attributes.name), nameOf(snapshot));
  const state = read(snapshot, 'state');
  if (state === 'running' || state === 'paused') {
    simulation.domains.start(ref, () =>
      element('domain', { ...domain.attributes, id: simulation.nextId() }, clone(domain).children),
    );
    simulation.guest(entry).state = { state, reason: 'from-snapshot' };
  }
  for (const disk of external) addOverlay(simulation, ref, disk);
  if (external.length > 0) overlayMedia(simulation, ref, snapshot);
}
