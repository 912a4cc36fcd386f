import { type Element, find, findAll, read } from '../../../../xml/tree.js';
import { asInteger } from '../../../shared/definition/bindings.js';
import type { LiveChange, Part } from '../part.js';

const countOf = (document: Element): number => Number(read(document, 'iothreads') ?? 0);

/** It comes before the disks, so that a thread is there before a new disk that names it. */
export const ioThreads: Part = {
  bindings: [{ field: 'ioThreads', at: 'iothreads', codec: asInteger }],

  settles: (path) => path === 'iothreads',

  live({ live, stored, governs, describe }): LiveChange[] {
    const [has, wants] = [countOf(live), countOf(stored)];
    if (has === wants || !governs('iothreads')) return [];
    const fields = describe(['iothreads']);
    const isNumberedByHand =
      find(stored, 'iothreadids') ??
      findAll(live, 'iothreadids/iothread').some(({ attributes }) => Number(attributes.id) > has);
    const isInUse = find(live, 'devices')?.children.some(
      (device) => Number(read(device, 'driver@iothread')) > wants,
    );
    if (isNumberedByHand || isInUse) return [{ fields }];
    const apply: LiveChange['apply'] = async ({ driver, ref }) => {
      for (let id = has + 1; id <= wants; id++) await driver.domains.addIoThread(ref, id);
      for (let id = has; id > wants; id--) await driver.domains.removeIoThread(ref, id);
    };
    return [{ fields, apply }];
  },
};
