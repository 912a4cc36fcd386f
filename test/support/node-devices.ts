/** Documents of made-up hardware, in the form that libvirt describes a host's devices in. */

export function usbNode(name: string, id: string, device: number) {
  const [vendor, product] = id.split(':');
  return `<device><name>${name}</name><capability type='usb_device'>
    <bus>1</bus><device>${device}</device><product id='0x${product}'/><vendor id='0x${vendor}'/>
  </capability></device>`;
}

export const pciName = (address: string) => `pci_${address.replace(/\W/g, '_')}`;

export function pciNode(address: string, id: string, { serial = '', virtual = false } = {}) {
  const [domain, bus, slot, func] = address.split(/[:.]/).map((part) => Number.parseInt(part, 16));
  const [vendor, product] = id.split(':');
  const parent = `<capability type='phys_function'><address domain='0x0000' bus='0xe1' slot='0x00' function='0x0'/></capability>`;
  const vpd = `<capability type='vpd'><name>Card</name><fields access='readonly'><serial_number>${serial}</serial_number></fields></capability>`;
  return `<device><name>${pciName(address)}</name><capability type='pci'>
    <domain>${domain}</domain><bus>${bus}</bus><slot>${slot}</slot><function>${func}</function>
    <product id='0x${product}'/><vendor id='0x${vendor}'/>${virtual ? parent : ''}${serial && vpd}
  </capability></device>`;
}

export function mdevNode(uuid: string) {
  return `<device><name>mdev_${uuid.replaceAll('-', '_')}_0000_e3_00_0</name><parent>computer</parent>
    <capability type='mdev'><type id='vgpu-1'/><uuid>${uuid}</uuid><iommuGroup number='12'/></capability></device>`;
}
