import { element, ensure, find, findAll, write } from '../../../xml/tree.js';
import { familyOf, machineOf } from './machine.js';
import type { Part } from './part.js';

/** Their `virt` boards have no BIOS, so only UEFI can boot a disk. */
const UEFI_ONLY = ['aarch64', 'loongarch64'];

/** libvirt leaves the `virt` boards bare of what it gives every x86, POWER or s390 guest. */
export const architecture: Part = {
  render(rendering) {
    const { spec, fragment, platform, defaults } = rendering;
    if (!platform.isQemu || familyOf(machineOf(rendering)) !== 'virt') return;
    const devices = ensure(defaults, 'devices').children;
    const controllers = findAll(fragment, 'devices/controller');
    if (!controllers.some(({ attributes }) => attributes.type === 'usb'))
      devices.push(element('controller', { type: 'usb', index: 0, model: 'qemu-xhci' }));
    if (!find(fragment, 'devices/memballoon')) devices.push(element('memballoon', { model: 'virtio' }));

    if (!UEFI_ONLY.includes(platform.arch)) return;
    const bootsItself =
      spec.boot?.kernel !== undefined || ['os/kernel', 'os/loader'].some((path) => find(fragment, path));
    if (bootsItself && spec.boot?.firmware !== 'efi') return;
    write(defaults, 'os@firmware', 'efi');
    // It takes UEFI, and the guest needs it to hear the power button and of new devices.
    ensure(defaults, 'features/acpi');
  },
};
