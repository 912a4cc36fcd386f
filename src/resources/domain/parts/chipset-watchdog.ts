import { type Element, find, findAll, read, removeChildren } from '../../../xml/tree.js';
import { familyOf, MACHINE } from './machine.js';
import type { Part } from './part.js';

const MODEL = 'itco';

/** The watchdog that libvirt, from 9.1, adds to every q35 machine: last, and with the action of any other. */
export function impliedWatchdog(document: Element | undefined): Element | undefined {
  const watchdogs = findAll(document, 'devices/watchdog');
  const last = watchdogs.at(-1);
  const action = watchdogs.length > 1 ? watchdogs[0]?.attributes.action : 'reset';
  const isImplied = last?.attributes.model === MODEL && last.attributes.action === action;
  return isImplied && familyOf(read(document, MACHINE)) === 'q35' ? last : undefined;
}

/** libvirt refuses it on another machine, or beside a watchdog of another action, so it is left to be added afresh. */
export const chipsetWatchdog: Part = {
  amend(merged, { domain, desired }) {
    const isOwn = ({ name, attributes }: Element): boolean =>
      name === 'watchdog' && attributes.model === MODEL;
    if (!impliedWatchdog(domain?.stored) || impliedWatchdog(merged)) return;
    if (!findAll(desired, 'devices/watchdog').some(isOwn)) removeChildren(find(merged, 'devices'), isOwn);
  },

  label(path, { rendering, touched }) {
    const isNamed = find(rendering.desired, 'devices/watchdog') !== undefined;
    return path.startsWith('devices/watchdog') && touched.has(MACHINE) && !isNamed ? [] : undefined;
  },
};
