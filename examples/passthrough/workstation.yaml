# yaml-language-server: $schema=../../schema/manifest.json
# A workstation with devices of its host. PCI needs the IOMMU turned on, and the host loses each device while
# the guest has it. The addresses and IDs are placeholders: take yours from "lspci -Dnn" and "lsusb".
apiVersion: virtloop.dev/v1
kind: StoragePool
metadata: { name: workstation }
spec: { type: dir, path: /var/lib/libvirt/images/workstation }
---
apiVersion: virtloop.dev/v1
kind: Volume
metadata: { name: workstation-root }
spec: { pool: workstation, capacity: 100Gi }
---
apiVersion: virtloop.dev/v1
kind: Domain
metadata: { name: workstation }
spec:
  # Change to Running once the devices below are your own.
  state: Stopped
  cpu: { count: 8 }
  memory: { size: 16Gi }
  boot: { firmware: efi }
  disks:
    - { name: root, volume: workstation-root }
    - { name: installer, device: cdrom, path: /var/lib/libvirt/images/installer.iso }
  interfaces:
    - { name: lan, user: true }
  hostDevices:
    # A graphics card is two functions in one IOMMU group, so the guest must get both.
    - { name: gpu, pci: { address: "0000:e1:00.0" } }
    - { name: gpu-audio, pci: { address: "0000:e1:00.1" } }
    # The guest is not started without this one.
    - { name: keyboard, usb: { vendor: "f00d", product: "0001" } }
    # The guest runs without this one, and "virtloop watch" attaches it whenever it is plugged in.
    - { name: security-key, usb: { vendor: "f00d", product: "0002" }, optional: true }
    # A card can also be found in whichever slot it is, and a vGPU by its UUID:
    # - { name: nvme, pci: { id: "f00d:1000" } }
    # - { name: nic, pci: { serial: SERIAL-NUMBER, function: 0 } }
    # - { name: vgpu, mdev: { uuid: 00000000-0000-4000-8000-000000000000 } }
