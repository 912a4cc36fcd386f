/** What the guest boots, and how. */
import { type Element, element, ensure, erase, find, read, write } from '../../../../xml/tree.js';
import { InvalidField } from '../../../shared/definition/fragment.js';
import type { Part } from '../part.js';

const FIRMWARE = 'os@firmware';

/** A loader in `xml` settles the firmware, whatever the field says. */
function refuseOtherFirmware(firmware: string | undefined, fragment: Element | undefined): void {
  const isFlash = read(fragment, 'os/loader@type') === 'pflash';
  const ofEfi = isFlash
    ? 'os/loader'
    : read(fragment, FIRMWARE) === 'efi'
      ? FIRMWARE
      : find(fragment, 'os/nvram') && 'os/nvram';
  const ofBios = read(fragment, 'os/loader') && !isFlash && read(fragment, FIRMWARE) !== 'efi' && 'os/loader';
  const at = firmware === 'bios' ? ofEfi : firmware === 'efi' && ofBios;
  if (at)
    throw new InvalidField(
      ['xml'],
      `${at} contradicts boot.firmware: ${firmware}. Change or remove it in xml too`,
    );
}

export const boot: Part = {
  bindings: [
    { field: 'boot.kernel', at: 'os/kernel' },
    { field: 'boot.initrd', at: 'os/initrd' },
    { field: 'boot.cmdline', at: 'os/cmdline' },
  ],

  render({ spec, fragment, desired, defaults }) {
    refuseOtherFirmware(spec.boot?.firmware, fragment);
    // BIOS is said by leaving the attribute out: firmware="bios" needs descriptor files that few hosts have.
    if (spec.boot?.firmware === 'efi') write(desired, FIRMWARE, 'efi');
    if (spec.disks?.some(({ device }) => device === 'cdrom') && !find(fragment, 'os/boot')) {
      ensure(defaults, 'os').children.push(element('boot', { dev: 'hd' }), element('boot', { dev: 'cdrom' }));
    }
  },

  amend(merged, { spec, domain, desired }) {
    const stored = domain?.stored;
    const namesLoader = !!read(desired, 'os/loader') && !find(desired, 'os/firmware');
    const hasOwnEfi = !read(stored, FIRMWARE) && read(stored, 'os/loader@type') === 'pflash';
    if (spec.boot?.firmware === 'bios' && read(merged, FIRMWARE) === 'efi') erase(merged, FIRMWARE);
    // A loader that is given by path is UEFI already, and another build of it may not read the same variables.
    if (spec.boot?.firmware === 'efi' && (hasOwnEfi || (namesLoader && !read(stored, FIRMWARE))))
      erase(merged, FIRMWARE);
    const switched = read(merged, FIRMWARE) !== read(stored, FIRMWARE);
    if (switched || (spec.boot?.firmware === 'bios' && hasOwnEfi)) {
      for (const path of ['os/loader', 'os/nvram', 'os/firmware']) {
        if (!find(desired, path)) erase(merged, path);
      }
    }
    // libvirt takes an order of devices or of device types, and adds the second where it has neither.
    const hasOrder = find(merged, 'devices')?.children.some((device) => find(device, 'boot'));
    if (hasOrder && !find(desired, 'os/boot')) erase(merged, 'os/boot');
  },

  label(path, { touched }) {
    if (path === FIRMWARE)
      return { field: 'boot.firmware', show: (document) => document.get(path) ?? 'bios' };
    return touched.has(FIRMWARE) && /^os\/(loader|nvram|firmware)/.test(path) ? [] : undefined;
  },

  normalize(live) {
    // Before libvirt 9.2, a running guest shows only the loader that was chosen for it.
    if (read(live, 'os/loader@type') === 'pflash') write(live, FIRMWARE, 'efi');
  },
};
