export interface HostInfo {
  /** `QEMU`, `LXC`, `TEST`… */
  hypervisor: string;
  hostname: string;
  /** major * 1,000,000 + minor * 1,000 + release. */
  libvirtVersion: number;
  /** The `<capabilities>` document. */
  capabilities: string;
}

/** The hypervisor picks whatever is left out. */
export interface DomainCapabilitiesQuery {
  emulator?: string;
  arch?: string;
  machine?: string;
  /** A domain's `type`: `kvm`, `qemu`… */
  virtType?: string;
}

export type NodeDeviceCapability = 'pci' | 'usb_device' | 'net' | 'storage' | 'mdev';

/** The host's own devices, by libvirt's names for them, such as `pci_0000_00_1f_2`. */
export interface NodeDevices {
  list(capability?: NodeDeviceCapability): Promise<string[]>;
  /** Undefined where the device has gone. */
  xml(name: string): Promise<string | undefined>;
}
