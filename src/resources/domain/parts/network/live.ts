import { changedPaths, type FlatDocument, flatten } from '../../../../xml/flatten.js';
import { serialize } from '../../../../xml/serialize.js';
import { clone, type Element, element, erase, findAll, read, write } from '../../../../xml/tree.js';
import { BANDWIDTH_BINDINGS } from '../../../shared/definition/port-shape.js';
import { type DeviceList, deviceChanges, pathOf, plugIn } from '../devices.js';
import type { LiveChange, LiveView } from '../part.js';

const SETTLED =
  /^(@type|\/source(@network|@bridge|@portid)?$|\/link|\/filterref|\/bandwidth(\/(in|out)bound(@average|@peak|@burst)?)?$)/;
/** A tap device can be moved between these. */
const BRIDGED = ['network', 'bridge'];

export const macOf = (device: Element | undefined): string | undefined => read(device, 'mac@address');

export function interfaceChanges(view: LiveView, list: DeviceList): LiveChange[] {
  return deviceChanges(view, {
    list,
    settled: SETTLED,
    canUnplug: () => true,
    plug: (device) => ({ slots: 1, apply: (target) => plugIn(target, 'interface', pathOf(device)) }),
    update: (base, live, stored) => [
      ...cableChanges(view, base, live, stored),
      ...rateChanges(view, base, live, stored),
    ],
  });
}

/** Where the cable leads, through which filter, and whether it is plugged in. */
function cableChanges(view: LiveView, base: string, live: Element, stored: Element): LiveChange[] {
  const endOf = (device: Element): string =>
    `${device.attributes.type} ${read(device, 'source@network') ?? read(device, 'source@bridge')}`;
  const linkOf = (device: Element): string => read(device, 'link@state') ?? 'up';
  const changes: LiveChange[] = [];
  const updated = clone(live);
  const paths: string[] = [];
  // A network of SR-IOV devices shows in a running guest only as the device that it lent.
  const isLent =
    live.attributes.type === 'hostdev' &&
    view.startedWith(`${base}/source@network`) === (read(stored, 'source@network') ?? null);
  if (endOf(live) !== endOf(stored) && !isLent && view.governs(base)) {
    const named = read(stored, 'source@network') === undefined ? 'bridge' : 'network';
    const moved = [`${base}@type`, `${base}/source@${named}`];
    if ([live, stored].every(({ attributes }) => BRIDGED.includes(attributes.type ?? ''))) {
      erase(updated, 'source');
      write(updated, '@type', stored.attributes.type);
      updated.children.push(...findAll(stored, 'source'));
      paths.push(...moved);
    } else {
      changes.push({ fields: view.describe(moved) });
    }
  }
  if (linkOf(live) !== linkOf(stored) && view.governs(`${base}/link`)) {
    write(updated, 'link@state', linkOf(stored));
    paths.push(`${base}/link@state`);
  }
  const filterPaths = changedPaths(filterOf(live), filterOf(stored)).map((path) => `${base}/${path}`);
  if (filterPaths.length > 0 && view.governs(`${base}/filterref`)) {
    erase(updated, 'filterref');
    updated.children.push(...findAll(stored, 'filterref'));
    paths.push(...filterPaths);
  }
  if (paths.length === 0) return changes;
  const apply: LiveChange['apply'] = ({ driver, ref }) =>
    driver.domains.updateDevice(ref, serialize(updated));
  return [...changes, { fields: view.describe(paths), apply }];
}

function filterOf(device: Element): FlatDocument {
  return flatten(element('interface', {}, findAll(device, 'filterref')));
}

function rateChanges(view: LiveView, base: string, live: Element, stored: Element): LiveChange[] {
  const differing = BANDWIDTH_BINDINGS.filter(({ at }) => read(live, at) !== read(stored, at));
  if (differing.length === 0 || !view.governs(`${base}/bandwidth`)) return [];
  const values = Object.fromEntries(
    BANDWIDTH_BINDINGS.map(({ field, at }) => [
      field.slice('bandwidth.'.length),
      Number(read(stored, at) ?? 0),
    ]),
  );
  return [
    {
      fields: view.describe(differing.map(({ at }) => `${base}/${at}`)),
      apply: ({ driver, ref }) => driver.domains.setInterfaceLimits(ref, macOf(live) as string, values),
    },
  ];
}
