import {
  type Element,
  element,
  ensure,
  erase,
  find,
  findAll,
  read,
  removeChildren,
  valuesOf,
  write,
} from '../../xml/tree.js';
import type { LiveChanges, ObjectRef, Tunables } from '../driver.js';
import { ErrorCode, LibvirtError } from '../errors.js';
import { attach, detach, requireDevice, requireHotplug, setBalloon, update } from './devices.js';
import { parseDocument, unsupported } from './documents.js';
import type { Simulation } from './simulation.js';
import { capacityOf, fileAt, growFile } from './volumes.js';

export function liveChanges(simulation: Simulation): LiveChanges {
  /** Edits the live document, and then sends the event that libvirt would, if any. */
  const change = async (
    ref: ObjectRef,
    detail: string | undefined,
    edit: (live: Element) => void,
  ): Promise<void> => {
    edit(simulation.domains.live(ref));
    if (detail) simulation.domains.rules.announce(ref.name, detail);
  };
  const imageOf = (ref: ObjectRef, target: string): string =>
    read(diskAt(simulation.domains.document(ref, 'live'), target), 'source@file') ?? '';

  return {
    setText: (ref, which, text) =>
      change(ref, 'metadata-change', (live) => (text ? write(live, which, text) : erase(live, which))),
    setVcpus: (ref, count) => change(ref, 'device-added', (live) => setVcpus(live, count)),
    setBalloon: (ref, kibibytes) =>
      change(ref, 'balloon-change', (live) => {
        requireAtMost(live, 'memory', kibibytes);
        setBalloon(live, kibibytes);
      }),
    pinVcpu: (ref, vcpu, hostCpus) =>
      change(ref, 'tunable', (live) => {
        const tuning = ensure(live, 'cputune');
        removeChildren(
          tuning,
          ({ name, attributes }) => name === 'vcpupin' && attributes.vcpu === String(vcpu),
        );
        tuning.children.push(element('vcpupin', { vcpu, cpuset: cpuset(hostCpus) }));
      }),
    addIoThread: (ref, id) => change(ref, undefined, (live) => write(live, 'iothreads', id)),
    removeIoThread: (ref, id) =>
      change(ref, undefined, (live) =>
        id > 1 ? write(live, 'iothreads', id - 1) : erase(live, 'iothreads'),
      ),
    setScheduler: (ref, values) =>
      change(ref, 'tunable', (live) => {
        for (const [name, value] of Object.entries(values))
          write(live, `cputune/${name.replace(/^v?cpu_/, '')}`, value);
      }),
    setDiskLimits: (ref, target, values) =>
      change(ref, 'tunable', (live) => setLimits(diskAt(live, target), 'iotune', values)),
    setInterfaceLimits: (ref, mac, values) =>
      change(ref, undefined, (live) => {
        const nic = requireDevice(live, element('interface', {}, [element('mac', { address: mac })]));
        setLimits(nic, 'bandwidth', values);
      }),
    attachDevice: (ref, xml) =>
      change(ref, 'device-added', (live) => attach(simulation, live, parseDocument(xml))),
    async detachDevice(ref, xml) {
      const device = requireDevice(simulation.domains.live(ref), parseDocument(xml));
      requireHotplug(device);
      const { ignoresUnplug, state } = simulation.guest(simulation.domains.get(ref));
      if (ignoresUnplug || state.state !== 'running') return;
      await change(ref, 'device-removed', (live) => detach(simulation, live, device));
    },
    updateDevice(ref, xml) {
      const wanted = parseDocument(xml);
      const detail = { disk: 'tray-change', memory: 'memory-device-size-change' }[wanted.name];
      return change(ref, detail, (live) => update(simulation, live, wanted));
    },
    async resizeDisk(ref, target, bytes) {
      simulation.domains.live(ref);
      growFile(fileAt(simulation, imageOf(ref, target)), bytes);
    },
    diskCapacity: async (ref, target) => capacityOf(fileAt(simulation, imageOf(ref, target))),
  };
}

function diskAt(live: Element, target: string): Element {
  return requireDevice(live, element('disk', {}, [element('target', { dev: target })]));
}

/** The vCPUs that a guest booted with stay, unless its definition lists them as hotpluggable. */
function setVcpus(live: Element, count: number): void {
  const most = requireAtMost(live, 'vcpu', count);
  const listed = findAll(live, 'vcpus/vcpu');
  const fixed =
    listed.length > 0
      ? listed.filter(({ attributes }) => attributes.hotpluggable === 'no').length
      : Number(read(live, 'vcpu@current') ?? most);
  if (count < fixed) throw unsupported('failed to find appropriate hotpluggable vcpus');
  ensure(live, 'vcpus').children = Array.from({ length: most }, (_, id) =>
    element('vcpu', { id, enabled: id < count ? 'yes' : 'no', hotpluggable: id < fixed ? 'no' : 'yes' }),
  );
  if (count === most) erase(live, 'vcpu@current');
  else write(live, 'vcpu@current', count);
}

function requireAtMost(live: Element, path: string, value: number): number {
  const most = Number(read(live, path));
  if (value < 1 || value > most)
    throw new LibvirtError(ErrorCode.invalidArgument, `invalid argument: ${path} must be from 1 to ${most}`);
  return most;
}

/** `inbound.average` is an attribute, and `read_bytes_sec` an element. Zero lifts a limit. */
function setLimits(device: Element, group: string, values: Tunables): void {
  for (const [name, value] of Object.entries(values)) {
    const path = `${group}/${name.replace('.', '@')}`;
    if (value === 0) erase(device, path);
    else write(device, path, value);
  }
  removeChildren(find(device, group), (limit) => Object.keys(valuesOf(limit)).length === 0);
  if (find(device, group)?.children.length === 0) erase(device, group);
}

/** As libvirt prints it: `0-2,5`. */
function cpuset(cpus: number[]): string {
  const members = new Set(cpus.toSorted((left, right) => left - right));
  const runs = [...members]
    .filter((cpu) => !members.has(cpu - 1))
    .map((first) => {
      let last = first;
      while (members.has(last + 1)) last++;
      return first === last ? `${first}` : `${first}-${last}`;
    });
  return runs.join(',');
}
