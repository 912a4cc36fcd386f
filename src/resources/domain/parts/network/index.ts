/** A Domain's `interfaces`: their XML, and plugging them into a running guest. */
import { idOf, keyOf } from '../../../../api/manifest.js';
import { type Element, element, ensure, erase, find, findAll, read, write } from '../../../../xml/tree.js';
import { renderParameters } from '../../../network-filter/public.js';
import { type Binding, labelByBindings, renderBindings } from '../../../shared/definition/bindings.js';
import { applyFragment } from '../../../shared/definition/fragment.js';
import { BANDWIDTH_BINDINGS } from '../../../shared/definition/port-shape.js';
import { type ListBinding, labelByShape } from '../../../shared/definition/shape.js';
import { refuseUntrunking } from '../../../shared/definition/trunk.js';
import { digestOf } from '../../../shared/records/ownership.js';
import type { ResolvedInterface } from '../../references.js';
import { amendList, claimList, type DeviceList, devicesByPath, labelDevice } from '../devices.js';
import { inherit, type Part, type Rendering } from '../part.js';
import { amendBackend, BACKEND_SHAPE, backendOf, renderBackend } from './backend.js';
import { interfaceChanges, macOf } from './live.js';

export const INTERFACE_BINDINGS: readonly Binding[] = [
  { field: 'mac', at: 'mac@address' },
  { field: 'network', at: 'source@network' },
  { field: 'model', at: 'model@type' },
  { field: 'link', at: 'link@state' },
  { field: 'filter', at: 'filterref@filter' },
  ...BANDWIDTH_BINDINGS,
];

export const NO_MODEL = 'none';

const FILTER_PARAMETERS: ListBinding = {
  field: 'filterParameters',
  at: 'filterref/parameter',
  entry: '@value',
};

const list: DeviceList = {
  field: 'interfaces',
  element: 'interface',
  keyOf: ({ mac }: { mac: string }) => mac,
  summary(document, base) {
    const source = ['/source@network', '/source@bridge', '/source@dev', '@type'].map((at) =>
      document.get(base + at),
    );
    return `${document.get(`${base}/mac@address`)} on ${source.find(Boolean)}`;
  },
  label: (path, base, prefix) =>
    (path === `${base}@type` ? { field: `${prefix}type` } : undefined) ??
    labelByShape(path, { bindings: INTERFACE_BINDINGS, lists: [FILTER_PARAMETERS] }, base, prefix) ??
    labelByShape(path, BACKEND_SHAPE, base, prefix),
};

export const interfaces: Part = {
  render(rendering) {
    const { domain, desired, placements, fragment } = rendering;
    claimList(rendering, list);
    const recorded = new Map(Object.entries(domain?.record?.placements.interfaces ?? {}));
    const named = rendering.interfaces.map((entry, index) => ({ entry, node: renderNamed(entry, index) }));
    const inFragment = findAll(fragment, 'devices/interface');
    const taken = new Set([...named.map(({ node }) => node), ...inFragment].map(macOf));
    const place = (name: string, node: Element): Element | undefined => {
      const existing = adoptedInterface(rendering, node, taken);
      const kept = [recorded.get(name)?.mac, macOf(existing)].find((mac) => mac && !taken.has(mac));
      const mac = macOf(node)?.toLowerCase() ?? kept ?? derivedMac(rendering, name);
      write(node, 'mac@address', mac);
      taken.add(mac);
      placements.interfaces[name] = { mac };
      return existing;
    };
    for (const { entry, node } of named) {
      const existing = place(entry.name, node);
      const model = inherit(rendering, `interfaces[${entry.name}].model`, read(node, 'model@type'), () =>
        existing ? (read(existing, 'model@type') ?? '') : undefined,
      );
      const isEmulated = rendering.platform.isQemu && node.attributes.type !== 'hostdev';
      if (model === NO_MODEL) erase(node, 'model');
      else write(node, 'model@type', (model ?? (isEmulated ? 'virtio' : '')) || undefined);
      ensure(desired, 'devices').children.push(node);
    }
    for (const [index, node] of inFragment.entries()) place(`xml ${index}`, node);
  },

  amend(merged, rendering) {
    amendList(merged, rendering, list);
    const [next, before, wanted] = [merged, rendering.domain?.stored, rendering.desired].map((document) =>
      devicesByPath(document, 'interface'),
    );
    const claimed = devicesByPath(rendering.domain?.record?.definition.claims, 'interface');
    for (const [index, entry] of rendering.interfaces.entries()) {
      const path = `devices/interface[${rendering.placements.interfaces[entry.name]?.mac}]`;
      const [device, old, named] = [next?.get(path), before?.get(path), wanted?.get(path)];
      if (!device || !old || !named) continue;
      refuseUntrunking(entry, claimed.get(path), ['interfaces', index]);
      amendBackend(device, old, named);
      if (entry.bandwidth) eraseUnnamedLimits(device, named);
      // A value added by hand, such as one more IP, changes what the filter lets through.
      const filter = entry.filter === undefined ? undefined : find(device, 'filterref');
      if (filter)
        filter.children = renderParameters(
          findAll(named, 'filterref/parameter').map(({ attributes }) => attributes),
        );
      // Another model may sit on another kind of PCI bus.
      if (read(device, 'model@type') !== read(old, 'model@type') && !find(named, 'address'))
        erase(device, 'address');
    }
  },

  label: (path, labelling) => labelDevice(path, labelling, list),

  normalize(live) {
    // On a network that is a host bridge or macvtap, a running interface shows that type instead.
    for (const device of findAll(live, 'devices/interface')) {
      if (read(device, 'source@network') !== undefined) write(device, '@type', 'network');
    }
  },

  settles: (path) => path.startsWith('devices/interface['),

  live: (view) => interfaceChanges(view, list),
};

function eraseUnnamedLimits(device: Element, named: Element): void {
  for (const { at } of BANDWIDTH_BINDINGS) if (read(named, at) === undefined) erase(device, at);
  for (const direction of ['bandwidth/inbound', 'bandwidth/outbound'])
    if (!find(named, direction)) erase(device, direction);
}

function renderNamed(entry: ResolvedInterface, index: number): Element {
  const node = element('interface');
  renderBackend(node, entry);
  renderBindings(
    node,
    { ...entry, network: entry.resolved, filter: entry.resolvedFilter ?? entry.filter },
    INTERFACE_BINDINGS,
  );
  find(node, 'filterref')?.children.push(...renderParameters(entry.filterParameters));
  return applyFragment(node, entry.xml, ['interfaces', index, 'xml'], (path) =>
    path === '@type'
      ? { field: backendOf(entry) ?? 'network' }
      : (labelByBindings(path, INTERFACE_BINDINGS) ?? labelByShape(path, BACKEND_SHAPE)),
  );
}

function adoptedInterface(
  { adopting, domain }: Rendering,
  node: Element,
  taken: ReadonlySet<string | undefined>,
): Element | undefined {
  if (!adopting) return undefined;
  const existing = findAll(domain?.stored, 'devices/interface');
  const mac = macOf(node)?.toLowerCase();
  const link = (device: Element): string =>
    ['@type', 'source@network', 'source@bridge', 'source@dev'].map((at) => read(device, at)).join();
  // The two halves of a failover pair share their MAC.
  const twins = existing.filter((device) => macOf(device) === mac);
  if (mac !== undefined) return twins.find((device) => link(device) === link(node)) ?? twins[0];
  return existing.find((device) => !taken.has(macOf(device)) && link(device) === link(node));
}

/** The same for the same names, so that a domain that is made again keeps its leases. */
function derivedMac({ owner, manifest }: Rendering, name: string): string {
  const bytes = digestOf('mac', owner, keyOf(idOf(manifest)), name).toString('hex', 0, 3);
  return `52:54:00${bytes.replace(/../g, ':$&')}`;
}
