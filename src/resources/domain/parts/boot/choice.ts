import type { FlatDocument } from '../../../../xml/flatten.js';
import { oncePer } from '../../../../xml/lookup.js';
import {
  clone,
  type Element,
  element,
  ensure,
  erase,
  find,
  findAll,
  read,
  removeChildren,
  write,
} from '../../../../xml/tree.js';
import { setField } from '../../../import/fields.js';
import { asSwitch } from '../../../shared/definition/bindings.js';
import { featureIn } from '../../firmware/secure-boot.js';
import { devicesByPath, pathOf } from '../devices.js';
import { eraseUnnamed, isInFragment } from '../named.js';
import type { Part, Rendering } from '../part.js';

const DEVICE_BOOT = /^(devices\/(?:disk|interface)\[[^\]]*\])\/boot(@order)?$/;
const SECURE_BOOT = 'os/firmware/feature[secure-boot]@enabled';

/** What the guest boots from, and how strictly. It renders after the disks and interfaces that it names. */
export const bootChoice: Part = {
  bindings: [{ field: 'boot.menu', at: 'os/bootmenu@enable', codec: asSwitch('yes', 'no') }],

  render(rendering) {
    const { spec, desired, defaults } = rendering;
    const { order = [], devices = [], secureBoot } = spec.boot ?? {};
    const paths = new Map([...namesByPath(rendering)].map(([path, name]) => [name, path]));
    const named = bootableByPath(desired);
    for (const [index, name] of order.entries()) {
      write(named.get(paths.get(name) as string) as Element, 'boot@order', index + 1);
    }
    for (const dev of devices) ensure(desired, 'os').children.push(element('boot', { dev }));
    if (devices.length > 0) erase(defaults, 'os/boot');
    if (secureBoot === undefined) return;
    const names = secureBoot ? ['enrolled-keys', 'secure-boot'] : ['secure-boot'];
    ensure(desired, 'os/firmware').children.push(
      ...names.map((name) => element('feature', { enabled: secureBoot ? 'yes' : 'no', name })),
    );
  },

  amend(merged, rendering) {
    const { spec, desired, defaults } = rendering;
    const devices = find(merged, 'devices')?.children ?? [];
    if (spec.boot?.order ?? spec.boot?.devices) {
      const named = bootableByPath(desired);
      for (const device of devices.filter(({ name }) => name === 'disk' || name === 'interface')) {
        eraseUnnamed(device, named.get(pathOf(device)), ['boot']);
      }
    }
    if (spec.boot?.devices) {
      const surplus = findAll(merged, 'os/boot').slice(findAll(desired, 'os/boot').length);
      removeChildren(find(merged, 'os'), (child) => surplus.includes(child));
    }
    if (!find(merged, 'os/boot') && !devices.some((device) => find(device, 'boot'))) {
      ensure(merged, 'os').children.push(...findAll(defaults, 'os/boot').map(clone));
    }
  },

  import(document, fields) {
    setField(fields, 'boot.secureBoot', featureIn(document, 'secure-boot'));
    const sorts = findAll(document, 'os/boot').map(({ attributes }) => attributes.dev);
    if (sorts.length > 0) setField(fields, 'boot.devices', sorts);
    const order: unknown[] = [];
    for (const [name, list] of [
      ['disk', 'disks'],
      ['interface', 'interfaces'],
    ] as const) {
      for (const [index, device] of findAll(document, `devices/${name}`).entries()) {
        const place = read(device, 'boot@order');
        if (place) order[Number(place) - 1] = (fields[list] as Array<{ name: string }>)[index]?.name;
      }
    }
    const bootable = find(document, 'devices')?.children.filter((device) => find(device, 'boot')).length;
    const isWhole = order.length === bootable && Object.keys(order).length === bootable;
    if (isWhole && order.length > 0) setField(fields, 'boot.order', order);
  },
};

/** It comes before the disks and interfaces, which would take a place in the order for their `xml`. */
export const bootLabels: Part = {
  label(path, { rendering, documents, touched }) {
    if (isInFragment(rendering, path)) return undefined;
    if (path.startsWith('os/firmware') && !find(rendering.fragment, 'os/firmware')) {
      const show = (flat: FlatDocument): string | undefined =>
        flat.has(SECURE_BOOT) ? String(flat.get(SECURE_BOOT) === 'yes') : undefined;
      return { field: 'boot.secureBoot', show };
    }
    if (/^os\/(loader|nvram)/.test(path) && touched.has(SECURE_BOOT)) return [];
    if (/^os\/boot(@dev)?$/.test(path)) {
      if (rendering.spec.boot?.order) return [];
      return { field: 'boot.devices', show: (flat) => flat.get('os/boot@dev')?.replaceAll('\n', ', ') };
    }
    const [, device] = DEVICE_BOOT.exec(path) ?? [];
    if (!device) return undefined;
    if (documents.length > 0 && !documents.some((flat) => flat.has(path))) return undefined;
    return orderLabel(rendering);
  },
};

const orderLabel = oncePer((rendering: Rendering) => {
  const { disks, interfaces, spec } = rendering;
  const isTyped = spec.boot?.order ?? ![...disks, ...interfaces].some(({ xml }) => xml?.includes('<boot'));
  const show = oncePer((flat: FlatDocument) => showOrder(flat, rendering));
  return isTyped ? { field: 'boot.order', show } : undefined;
});

function bootableByPath(document: Element): Map<string, Element> {
  return new Map([...devicesByPath(document, 'disk'), ...devicesByPath(document, 'interface')]);
}

function namesByPath({ placements }: Rendering): Map<string, string> {
  return new Map([
    ...Object.entries(placements.disks).map(
      ([name, { target }]) => [`devices/disk[${target}]`, name] as const,
    ),
    ...Object.entries(placements.interfaces).map(
      ([name, { mac }]) => [`devices/interface[${mac}]`, name] as const,
    ),
  ]);
}

function showOrder(flat: FlatDocument, rendering: Rendering): string | undefined {
  const placed = [...namesByPath(rendering)]
    .map(([path, name]) => ({ name, place: Number(flat.get(`${path}/boot@order`)) }))
    .filter(({ place }) => place > 0);
  return (
    placed
      .sort((a, b) => a.place - b.place)
      .map(({ name }) => name)
      .join(', ') || undefined
  );
}
