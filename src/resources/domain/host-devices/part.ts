import { amendList, labelDevice } from '../parts/devices.js';
import type { Part } from '../parts/part.js';
import { importHostDevices } from './import.js';
import { forgetUsbAddresses, hostDeviceChanges } from './live.js';
import { list, renderHostDevices } from './render.js';

export const hostDevices: Part = {
  render: renderHostDevices,

  amend(merged, rendering) {
    // A definition that was made from a running guest's would otherwise be tied to one address for good.
    forgetUsbAddresses(merged, rendering);
    amendList(merged, rendering, list);
  },

  label: (path, labelling) => labelDevice(path, labelling, list),
  settles: (path) => path.startsWith('devices/hostdev['),
  live: hostDeviceChanges,
  import: importHostDevices,
};
