import type { DomainSpec } from '../../../api/kinds/domain/index.js';
import { type FlatDocument, isWithin } from '../../../xml/flatten.js';
import { type Element, find, removeChildren } from '../../../xml/tree.js';
import { setField } from '../../import/fields.js';
import { fieldValue } from '../../shared/definition/bindings.js';
import { InvalidField } from '../../shared/definition/fragment.js';
import { plugIn, unplug } from './devices.js';
import { addDevices, deviceAt, devicesAt, differsAt, isInFragment, renew } from './named.js';
import type { LiveChange, LiveView, Part, Rendering } from './part.js';

/** A field that stands for a whole device. */
export interface Accessory {
  field: string;
  /** The device's flat path. */
  path: string;
  /** Where the device holds what the field says. Each starts with `@` or `/`. */
  values: readonly string[];
  /** Those of `values` whose change makes it another device, so that nothing that libvirt added can stay. */
  sort?: readonly string[];
  render(spec: DomainSpec, rendering: Rendering): Element | Element[] | false | undefined;
  /** The field's value for the devices at `path`, of which there is at least one. */
  import(first: Element, all: Element[]): unknown;
  /** For a device that can be plugged in and out, the flat path of the controller that it needs, if any. */
  hotplug?: { controller?: string };
}

export function accessoryPart(accessory: Accessory): Part {
  const { field, path: base, values, sort = [] } = accessory;
  const show = (flat: FlatDocument): string | undefined => {
    if (!flat.has(base)) return undefined;
    const count = flat.get(base)?.split('\n').length ?? 1;
    const said = values.flatMap((at) => flat.get(base + at)?.split('\n')[0] ?? []).join(' ') || 'true';
    return count > 1 ? `${said} (${count})` : said;
  };
  return {
    render(rendering) {
      const devices = accessory.render(rendering.spec, rendering);
      if (fieldValue(rendering.spec, field) === false && deviceAt(rendering.fragment, base))
        throw new InvalidField(['xml'], `${base} contradicts ${field}: false. Remove it from xml too`);
      if (devices) addDevices(rendering, [devices].flat());
    },

    amend(merged, { spec, domain, desired }) {
      const named = deviceAt(desired, base);
      if (!named && fieldValue(spec, field) !== false) return;
      const devices = devicesAt(merged, base);
      if (!named) removeChildren(find(merged, 'devices'), (device) => devices.includes(device));
      const [device, before] = [devices[0], deviceAt(domain?.stored, base)];
      if (named && before && device && devices.length === 1 && differsAt(device, before, sort))
        renew(device, named);
    },

    label(path, { rendering }) {
      if (!isWithin(path, base)) return undefined;
      const isOwn =
        fieldValue(rendering.spec, field) !== undefined && values.includes(path.slice(base.length));
      return isOwn || !isInFragment(rendering, base) ? { field, show } : undefined;
    },

    settles: (path, view) => isWithin(path, base) && isComingOrGoing(accessory, view),

    live: (view) => (isComingOrGoing(accessory, view) ? [plugChange(accessory, view)] : []),

    import(document, fields) {
      const devices = devicesAt(document, base);
      if (devices[0]) setField(fields, field, accessory.import(devices[0], devices));
    },
  };
}

function isComingOrGoing({ path, hotplug }: Accessory, view: LiveView): boolean {
  return (
    hotplug !== undefined &&
    view.liveFlat.has(path) !== view.storedFlat.has(path) &&
    devicesAt(view.live, path).length + devicesAt(view.stored, path).length === 1 &&
    view.rendering.platform.isQemu &&
    view.governs(path)
  );
}

function plugChange({ path, hotplug }: Accessory, view: LiveView): LiveChange {
  const fields = view.describe([path]);
  const running = deviceAt(view.live, path);
  if (running)
    return { fields, request: 'unplug', vacates: path, apply: (target) => unplug(target, running) };
  const device = deviceAt(view.stored, path) as Element;
  // libvirt plugs in no controller but one for SCSI.
  if (hotplug?.controller && !view.liveFlat.has(hotplug.controller)) return { fields };
  return { fields, slots: hotplug?.controller ? 0 : 1, apply: (target) => plugIn(target, device.name, path) };
}
