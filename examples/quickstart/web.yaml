# yaml-language-server: $schema=../../schema/manifest.json
# One VM with a disk and a DHCP address. `scripts/demo` runs it on a throwaway host, where it puts the
# small kernel and initrd that are named below. For a host of your own, start from ../debian instead.
apiVersion: virtloop.dev/v1
kind: StoragePool
metadata: { name: vms }
spec: { type: dir, path: /var/lib/libvirt/images/vms }
---
apiVersion: virtloop.dev/v1
kind: Volume
metadata: { name: web-root }
spec: { pool: vms, capacity: 1Gi }
---
apiVersion: virtloop.dev/v1
kind: Network
metadata: { name: lan }
spec:
  mode: nat
  addresses:
    - cidr: 192.168.77.1/24
      dhcp:
        ranges: [{ start: 192.168.77.100, end: 192.168.77.199 }]
---
apiVersion: virtloop.dev/v1
kind: Domain
metadata: { name: web }
spec:
  cpu: { count: 1, max: 4 }
  memory: { size: 256Mi }
  boot:
    kernel: /var/lib/libvirt/boot/vmlinuz
    initrd: /var/lib/libvirt/boot/initrd
    cmdline: console=ttyS0 quiet no_timer_check
  disks:
    - { name: root, volume: web-root }
  interfaces:
    - { name: lan, network: lan }
  console: { log: /var/log/libvirt/qemu/web-serial.log }
