import { isWithin } from '../../../xml/flatten.js';
import type { Part } from '../parts/part.js';

/** Where Ignition looks in QEMU's firmware configuration. */
export const IGNITION_ENTRY = 'opt/com.coreos/config';

const FIRMWARE = 'sysinfo[fwcfg]';
const ENTRY = `${FIRMWARE}/entry[${IGNITION_ENTRY}]`;

/** Names the firmware entry after its field in plans, unless it is one that `xml` gave. */
export const firstBootLabels: Part = {
  label(path, { documents }) {
    if (!isWithin(path, FIRMWARE)) return undefined;
    if (!documents.some((document) => document.get(`${ENTRY}@file`)?.endsWith('-ignition.json')))
      return undefined;
    if (isWithin(path, ENTRY))
      return { field: 'ignition', show: (document) => document.get(`${ENTRY}@file`) };
    return path.includes('/') ? undefined : [];
  },
};
