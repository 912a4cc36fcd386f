# yaml-language-server: $schema=../../schema/manifest.json
# Windows 11, with the secure boot and TPM 2.0 that its installer asks for. The host needs KVM, OVMF and
# swtpm, and the two discs below: the installer from Microsoft, and the drivers from the virtio-win project.
#   virtloop apply examples/windows-11
#   virt-viewer --connect qemu:///system windows-11    # press a key to boot from the disc
apiVersion: virtloop.dev/v1
kind: StoragePool
metadata: { name: windows }
spec: { type: dir, path: /var/lib/libvirt/images/windows }
---
apiVersion: virtloop.dev/v1
kind: Volume
metadata: { name: windows-11-system }
spec: { pool: windows, capacity: 80Gi }
---
apiVersion: virtloop.dev/v1
kind: Network
metadata: { name: windows }
spec:
  mode: nat
  addresses:
    - cidr: 192.168.80.1/24
      dhcp:
        ranges: [{ start: 192.168.80.100, end: 192.168.80.199 }]
---
apiVersion: virtloop.dev/v1
kind: Domain
metadata: { name: windows-11 }
spec:
  # Each vCPU would otherwise be a socket, and Windows 11 Home and Pro use only one or two of those.
  cpu:
    count: 4
    topology: { sockets: 1, cores: 4, threads: 1 }
  memory: { size: 8Gi }
  boot: { firmware: efi, secureBoot: true, order: [system, installer] }
  tpm: {}
  hyperv: {}
  clock: localtime
  disks:
    # The installer sees this disk once you load viostor from the second disc.
    - { name: system, volume: windows-11-system, discard: unmap }
    # Remove a path to eject its disc.
    - { name: installer, device: cdrom, path: /var/lib/libvirt/images/windows-11.iso }
    - { name: drivers, device: cdrom, path: /var/lib/libvirt/images/virtio-win.iso }
  interfaces:
    # Windows has a driver for e1000e. Change to virtio once the drivers are installed.
    - { name: lan, network: windows, model: e1000e }
  graphics: { type: vnc }
  tablet: true
  guestAgent: true
  # Updates can make a shutdown long.
  shutdown: { timeout: 15m }
