import { type Element, element, ensure, erase, findAll, read, write } from '../../../../xml/tree.js';
import { sourceOf, targetOf } from '../../../host/domains/disks.js';
import {
  asPresence,
  asSize,
  type Binding,
  labelByBindings,
  renderBindings,
} from '../../../shared/definition/bindings.js';
import { applyFragment } from '../../../shared/definition/fragment.js';
import { pooledImageOf } from '../../disks/pooled-disks.js';
import type { ResolvedDisk } from '../../references.js';
import { wantedSource } from '../../references.js';
import { inherit, type Rendering } from '../part.js';
import { DISK_TUNING, renderRemote } from './backend.js';
import { defaultBus, existingDisk, formerName, formerTarget, freeTarget } from './placement.js';

export const IO_LIMITS: readonly Binding[] = ['total', 'read', 'write'].flatMap((kind) => [
  { field: `ioLimits.${kind}Bytes`, at: `iotune/${kind}_bytes_sec`, codec: asSize(1) },
  {
    field: `ioLimits.${kind}Iops`,
    at: `iotune/${kind}_iops_sec`,
    codec: { toXml: (value: number) => (value ? String(value) : undefined), fromXml: Number },
  },
]);

export const DISK_BINDINGS: readonly Binding[] = [
  { field: 'device', at: '@device' },
  { field: 'format', at: 'driver@type' },
  { field: 'bus', at: 'target@bus' },
  { field: 'target', at: 'target@dev' },
  { field: 'readOnly', at: 'readonly', codec: asPresence },
  ...DISK_TUNING,
  ...IO_LIMITS,
];

export function renderDisks(rendering: Rendering): void {
  const { disks, domain, fragment, desired, placements } = rendering;
  const recorded = new Map(Object.entries(domain?.record?.placements.disks ?? {}));
  const named = disks.map((entry, index) => ({ entry, node: renderNamed(entry, index, rendering) }));
  const explicit = new Set(
    [...named.map(({ node }) => node), ...findAll(fragment, 'devices/disk')].map(targetOf),
  );
  const taken = new Set([...explicit, ...disks.map(({ name }) => recorded.get(name)?.target)]);
  // A new disk never gets the name of one that is on its way out.
  const onHost = [domain?.stored, domain?.live].flatMap((document) => findAll(document, 'devices/disk'));
  const unusable = new Set([...taken, ...onHost.map(targetOf)]);

  for (const { entry, node } of named) {
    const existing = recorded.has(entry.name) ? undefined : existingDisk(rendering, node, taken);
    const bus = fillIn(rendering, entry, node, existing);
    const before = recorded.get(entry.name) ?? {
      target: targetOf(existing),
      bus: read(existing, 'target@bus'),
    };
    const kept = before.bus === bus && !explicit.has(before.target) ? before.target : undefined;
    const former = formerTarget(rendering, entry.name, bus, kept, taken);
    const target = targetOf(node) ?? former ?? kept ?? freeTarget(bus, unusable);
    write(node, 'target@dev', target);
    taken.add(target);
    unusable.add(target);
    const source = sourceOf(node);
    placements.disks[entry.name] = { target, bus, ...(source !== undefined && { source }) };
    ensure(desired, 'devices').children.push(node);
  }
}

function renderNamed(entry: ResolvedDisk, index: number, { domain }: Rendering): Element {
  const node = renderBindings(element('disk'), entry, DISK_BINDINGS);
  const source = wantedSource(entry);
  const pooled = entry.names && pooledImageOf(domain, source, entry.names);
  if (pooled) {
    write(node, '@type', 'volume');
    write(node, 'source@pool', pooled.pool);
    write(node, 'source@volume', pooled.volume);
    erase(node, 'driver@type');
    write(node, 'driver@type', pooled.format);
  } else if (source !== undefined) {
    const type = entry.resolved?.type ?? (source.startsWith('/dev/') ? 'block' : 'file');
    write(node, '@type', type);
    write(node, type === 'block' ? 'source@dev' : 'source@file', source);
    write(node, 'driver@type', entry.resolved?.format);
  }
  const uuid = entry.resolved?.secretUuid;
  const secret = element('secret', { type: 'passphrase', uuid });
  if (uuid) ensure(node, 'source').children.push(element('encryption', { format: 'luks' }, [secret]));
  if (entry.network && !pooled) {
    write(node, '@type', 'network');
    renderRemote(ensure(node, 'source'), entry.network);
  }
  return applyFragment(node, entry.xml, ['disks', index, 'xml'], (path) =>
    /^(@type|source)/.test(path)
      ? { field: entry.volume !== undefined ? 'volume' : entry.network ? 'network' : 'path' }
      : labelByBindings(path, DISK_BINDINGS),
  );
}

/** Adds what every disk needs and the entry leaves out. Gives the bus. */
function fillIn(
  rendering: Rendering,
  entry: ResolvedDisk,
  node: Element,
  existing: Element | undefined,
): string {
  const recordedName = formerName(rendering, node, existing) ?? entry.name;
  const fill = (field: string, path: string, fallback: string): string => {
    const [key, recordedKey] = [`disks[${entry.name}].${field}`, `disks[${recordedName}].${field}`];
    const value =
      inherit(rendering, key, read(node, path), () => read(existing, path), recordedKey) ?? fallback;
    write(node, path, value);
    return value;
  };
  const source = sourceOf(node);
  node.attributes.type ??= 'file';
  const device = fill('device', '@device', 'disk');
  // The format that adoption found is that of one file, and libvirt prints none for an empty drive.
  if (source !== undefined)
    fill(`format of ${source}`, 'driver@type', source.endsWith('.qcow2') ? 'qcow2' : 'raw');
  return fill('bus', 'target@bus', defaultBus(rendering, device, targetOf(node)));
}
