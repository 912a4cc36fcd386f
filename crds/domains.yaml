# Generated from src/api by `npm run generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: domains.virtloop.dev
spec:
  group: virtloop.dev
  scope: Namespaced
  names:
    kind: Domain
    plural: domains
    singular: domain
    shortNames:
      - vldom
      - vlvm
    categories:
      - virtloop
  versions:
    - name: v1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: State
          type: string
          jsonPath: .status.state
        - name: Host
          type: string
          jsonPath: .status.host
        - name: Address
          type: string
          jsonPath: .status.addresses[0]
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
        - name: Reason
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
          priority: 1
        - name: Message
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].message
          priority: 1
        - name: Restart-Required
          type: string
          jsonPath: .status.conditions[?(@.type=="RestartRequired")].status
          priority: 1
      schema:
        openAPIV3Schema:
          type: object
          description: A virtual machine.
          required:
            - spec
          properties:
            apiVersion:
              type: string
              description: The API group and version.
            kind:
              type: string
              description: The kind.
            metadata:
              type: object
            spec:
              description: The virtual machine as it should be.
              type: object
              required:
                - memory
              properties:
                state:
                  description: The default is `Running`. `Saved` is managed save, and `Manual` leaves power alone.
                  type: string
                  enum:
                    - Running
                    - Stopped
                    - Paused
                    - Saved
                    - Manual
                autostart:
                  description: Have libvirt start it with the host.
                  type: boolean
                title:
                  description: A short name for people.
                  type: string
                description:
                  description: A longer text for people.
                  type: string
                uuid:
                  description: The default is derived from the owner, namespace and name.
                  type: string
                type:
                  description: The domain type, such as `kvm` or `qemu`. The default is `kvm` where the host can run it.
                  type: string
                arch:
                  description: The guest's architecture. The default is the host's.
                  type: string
                machine:
                  description: The machine type. The default is `q35` on x86.
                  type: string
                cpu:
                  description: Virtual CPUs.
                  type: object
                  properties:
                    count:
                      description: How many the guest has. The default is 1. Live up to `max`.
                      type: integer
                      minimum: 1
                      maximum: 4096
                    max:
                      description: How many it can be given while it runs. The default is `count`.
                      type: integer
                      minimum: 1
                      maximum: 4096
                    mode:
                      description: What the guest sees. The default is `custom` with a `model`, else `host-model` under KVM on x86.
                        `host-passthrough` is the fastest, but migrates only between like hosts.
                      type: string
                      enum:
                        - host-model
                        - host-passthrough
                        - maximum
                        - custom
                    model:
                      description: A named CPU, such as `Skylake-Server`.
                      type: string
                    features:
                      description: Changes to the features of `mode` or `model`.
                      type: array
                      maxItems: 4096
                      items:
                        description: One feature.
                        type: object
                        required:
                          - name
                        properties:
                          name:
                            description: Such as `vmx`.
                            type: string
                          policy:
                            description: The default is `require`.
                            type: string
                            enum:
                              - require
                              - disable
                              - optional
                              - force
                              - forbid
                    topology:
                      description: How the vCPUs are arranged. The product must be `max`, or `count` if there is none.
                      type: object
                      required:
                        - sockets
                        - cores
                        - threads
                      properties:
                        sockets:
                          description: Sockets.
                          type: integer
                          minimum: 1
                          maximum: 4096
                        dies:
                          description: Dies in a socket. The default is 1.
                          type: integer
                          minimum: 1
                          maximum: 4096
                        cores:
                          description: Cores in a die.
                          type: integer
                          minimum: 1
                          maximum: 4096
                        threads:
                          description: Threads in a core.
                          type: integer
                          minimum: 1
                          maximum: 4096
                    shares:
                      description: Its weight against other guests when the host is busy.
                      type: integer
                      minimum: 1
                      maximum: 262144
                    quota:
                      description: Microseconds that each vCPU may run in each `period`.
                      type: integer
                      minimum: 1000
                    period:
                      description: The microseconds that `quota` is measured over.
                      type: integer
                      minimum: 1000
                      maximum: 1000000
                    pinning:
                      description: The host CPUs that each vCPU may run on.
                      type: array
                      maxItems: 4096
                      items:
                        description: One vCPU.
                        type: object
                        required:
                          - vcpu
                          - cpuset
                        properties:
                          vcpu:
                            description: Its number, from 0.
                            type: integer
                            minimum: 0
                          cpuset:
                            description: Host CPUs, such as `"0-3,^2"`.
                            type: string
                memory:
                  description: Memory.
                  type: object
                  required:
                    - size
                  properties:
                    size:
                      description: How much the guest has. Live up to `max`.
                      x-kubernetes-int-or-string: true
                    max:
                      description: How much it can be given while it runs. The default is `size`.
                      x-kubernetes-int-or-string: true
                    hotplug:
                      description: How memory grows to `max`. With `VirtioMem`, the default where the host has it, the guest boots
                        with `size` alone. With `Balloon` it boots with `max` and its driver gives the rest
                        back.
                      type: string
                      enum:
                        - VirtioMem
                        - Balloon
                    hugepages:
                      description: Back the memory with huge pages, which the host must have reserved.
                      type: object
                      properties:
                        size:
                          description: The size of a page. The default is the host's.
                          x-kubernetes-int-or-string: true
                    nvdimms:
                      description: Persistent memory, which does not count towards `size`.
                      type: array
                      maxItems: 4096
                      items:
                        description: One NVDIMM.
                        type: object
                        required:
                          - path
                          - size
                        properties:
                          path:
                            description: The file or DAX device on the host that holds it.
                            type: string
                          size:
                            description: Its size, with the label area.
                            x-kubernetes-int-or-string: true
                          labelSize:
                            description: The area for namespace labels.
                            x-kubernetes-int-or-string: true
                          node:
                            description: The guest's NUMA node that it is in. The default is 0.
                            type: integer
                            minimum: 0
                boot:
                  description: How the guest boots.
                  type: object
                  properties:
                    firmware:
                      description: The default is `bios`.
                      type: string
                      enum:
                        - bios
                        - efi
                    secureBoot:
                      description: "With `efi`: whether the firmware boots only what Microsoft has signed. Without it, a new guest
                        has Secure Boot off, and one that exists keeps what it has. A change gives the guest
                        other UEFI variables, and keeps the old ones."
                      type: boolean
                    order:
                      description: The disks and interfaces to boot from, by name.
                      type: array
                      minItems: 1
                      maxItems: 4096
                      items:
                        description: A name.
                        type: string
                    devices:
                      description: The sorts of device to boot from, in place of `order`. The default is `hd`, then `cdrom`.
                      type: array
                      minItems: 1
                      maxItems: 4
                      items:
                        description: A sort of device.
                        type: string
                        enum:
                          - hd
                          - cdrom
                          - network
                          - fd
                    menu:
                      description: Offer the firmware's boot menu.
                      type: boolean
                    kernel:
                      description: A kernel on the host, to boot directly.
                      type: string
                    initrd:
                      description: Its initial RAM disk.
                      type: string
                    cmdline:
                      description: Its command line.
                      type: string
                disks:
                  description: Every disk and CD-ROM drive.
                  type: array
                  maxItems: 4096
                  items:
                    description: A disk or CD-ROM drive.
                    type: object
                    required:
                      - name
                    properties:
                      name:
                        description: What the device is known by. It keeps its place in the guest for as long as it keeps this name.
                        type: string
                      device:
                        description: The default is `disk`. A `cdrom` with no source is an empty drive.
                        type: string
                        enum:
                          - disk
                          - cdrom
                          - floppy
                          - lun
                      volume:
                        description: A Volume, or `pool/name` for a volume that has no manifest.
                        type: string
                      path:
                        description: A file or block device on the host.
                        type: string
                      format:
                        description: The image format of `path` or `network`. The default is `qcow2` for a name that ends so, else
                          `raw`.
                        type: string
                      bus:
                        description: The default is `virtio`, and `sata` for a CD-ROM. Only `virtio`, `scsi` and `usb` can be plugged
                          in live.
                        type: string
                        enum:
                          - virtio
                          - scsi
                          - sata
                          - ide
                          - usb
                          - fdc
                          - sd
                          - xen
                      target:
                        description: The device name, such as `vdb`. The default is the first free one.
                        type: string
                        pattern: ^(ioemu:)?(fd|hd|sd|vd|xvd|ubd)[a-z0-9]+$
                      readOnly:
                        description: Whether the guest is kept from writing.
                        type: boolean
                      network:
                        description: An image on a storage server, which QEMU reaches by itself.
                        type: object
                        required:
                          - protocol
                        properties:
                          protocol:
                            description: How.
                            type: string
                            enum:
                              - rbd
                              - iscsi
                              - nbd
                              - gluster
                          name:
                            description: "`pool/image` for RBD, `target/lun` for iSCSI, `volume/path` for Gluster, or the NBD export."
                            type: string
                          hosts:
                            description: The servers. RBD can do without, and then reads the host's ceph.conf.
                            type: array
                            maxItems: 4096
                            items:
                              description: A server.
                              type: object
                              required:
                                - name
                              properties:
                                name:
                                  description: Its name or address.
                                  type: string
                                  pattern: ^[\w.:-]+$
                                port:
                                  description: The default is the protocol's.
                                  type: integer
                                  minimum: 1
                                  maximum: 65535
                          auth:
                            description: For RBD and iSCSI, how to log in.
                            type: object
                            required:
                              - username
                              - secret
                            properties:
                              username:
                                description: The Ceph or CHAP user.
                                type: string
                                minLength: 1
                              secret:
                                description: A LibvirtSecret, or the UUID of a secret that has no manifest.
                                type: string
                      cache:
                        description: How the host's page cache is used. The default is QEMU's, `writeback`.
                        type: string
                        enum:
                          - none
                          - writeback
                          - writethrough
                          - directsync
                          - unsafe
                      io:
                        description: How the host does the I/O. `native` needs `cache` to be `none` or `directsync`.
                        type: string
                        enum:
                          - threads
                          - native
                          - io_uring
                      discard:
                        description: With `unmap`, what the guest trims is freed on the host.
                        type: string
                        enum:
                          - unmap
                          - ignore
                      serial:
                        description: The serial number that the guest sees, as in /dev/disk/by-id.
                        type: string
                        pattern: ^[A-Za-z0-9_.+ -]+$
                      ioThread:
                        description: For `virtio`, which of `ioThreads` serves it, from 1.
                        type: integer
                        minimum: 1
                      ioLimits:
                        description: Limits on I/O, for each second.
                        type: object
                        properties:
                          totalBytes:
                            description: Bytes read and written.
                            x-kubernetes-int-or-string: true
                          readBytes:
                            description: Bytes read.
                            x-kubernetes-int-or-string: true
                          writeBytes:
                            description: Bytes written.
                            x-kubernetes-int-or-string: true
                          totalIops:
                            description: Reads and writes.
                            type: integer
                            minimum: 0
                          readIops:
                            description: Reads.
                            type: integer
                            minimum: 0
                          writeIops:
                            description: Writes.
                            type: integer
                            minimum: 0
                      xml:
                        description: A partial libvirt `<disk>` document, merged over what the other fields render.
                        type: string
                interfaces:
                  description: Every network interface.
                  type: array
                  maxItems: 4096
                  items:
                    description: A network interface.
                    type: object
                    required:
                      - name
                    properties:
                      name:
                        description: What the device is known by. It keeps its place in the guest for as long as it keeps this name.
                        type: string
                      network:
                        description: A Network, or a libvirt network that has no manifest.
                        type: string
                      bridge:
                        description: A bridge of the host, in place of `network`.
                        type: string
                        pattern: ^[\w.:-]+$
                      macvtap:
                        description: A direct link to an interface of the host, in place of `network`. The host itself cannot reach
                          the guest over it.
                        type: object
                        required:
                          - device
                        properties:
                          device:
                            description: The host's interface.
                            type: string
                            pattern: ^[\w.:-]+$
                          mode:
                            description: The default is `bridge`.
                            type: string
                            enum:
                              - bridge
                              - vepa
                              - private
                              - passthrough
                      user:
                        description: QEMU's user-mode NAT, in place of `network`. It needs no privileges.
                        type: boolean
                      portgroup:
                        description: A portgroup of `network`.
                        type: string
                        minLength: 1
                      mtu:
                        description: The MTU, which a virtio guest is told.
                        type: integer
                        minimum: 68
                        maximum: 65535
                      vlan:
                        description: VLAN tags, for Open vSwitch bridges and SR-IOV devices.
                        type: object
                        required:
                          - tags
                        properties:
                          trunk:
                            description: Pass tagged frames to the guest. More than one tag implies it.
                            type: boolean
                          tags:
                            description: The VLANs.
                            type: array
                            minItems: 1
                            maxItems: 4096
                            items:
                              description: A VLAN.
                              type: object
                              required:
                                - id
                              properties:
                                id:
                                  description: Its number.
                                  type: integer
                                  minimum: 0
                                  maximum: 4095
                                nativeMode:
                                  description: Makes it the native VLAN of a trunk.
                                  type: string
                                  enum:
                                    - tagged
                                    - untagged
                      virtualPort:
                        description: How the port is made known to the switch.
                        type: object
                        properties:
                          type:
                            description: "`802.1Qbg` is VEPA, and `802.1Qbh` is VN-Link."
                            type: string
                            enum:
                              - openvswitch
                              - 802.1Qbg
                              - 802.1Qbh
                              - midonet
                          profileId:
                            description: The port profile, for `openvswitch` and `802.1Qbh`.
                            type: string
                            maxLength: 39
                          interfaceId:
                            description: The port, for `openvswitch` and `midonet`.
                            type: string
                          managerId:
                            description: The VSI manager, for `802.1Qbg`.
                            type: integer
                            minimum: 0
                            maximum: 255
                          typeId:
                            description: The VSI type, for `802.1Qbg`.
                            type: integer
                            minimum: 0
                            maximum: 16777215
                          typeIdVersion:
                            description: The version of the VSI type, for `802.1Qbg`.
                            type: integer
                            minimum: 0
                            maximum: 255
                          instanceId:
                            description: The VSI instance, for `802.1Qbg`.
                            type: string
                      ip:
                        description: A fixed IPv4 address, reserved in the DHCP service of `network`.
                        type: string
                      mac:
                        description: The default is derived from the owner and the names of the Domain and the interface.
                        type: string
                      model:
                        description: The default is `virtio`. `none` leaves it to libvirt, as for a network of SR-IOV devices.
                        type: string
                      link:
                        description: Whether the cable is plugged in.
                        type: string
                        enum:
                          - up
                          - down
                      bandwidth:
                        description: Limits on traffic.
                        type: object
                        properties:
                          inbound:
                            description: Traffic to the guest.
                            type: object
                            required:
                              - average
                            properties:
                              average:
                                description: Bytes a second.
                                x-kubernetes-int-or-string: true
                              peak:
                                description: Bytes a second in a burst.
                                x-kubernetes-int-or-string: true
                              burst:
                                description: Bytes in a burst.
                                x-kubernetes-int-or-string: true
                          outbound:
                            description: Traffic from the guest.
                            type: object
                            required:
                              - average
                            properties:
                              average:
                                description: Bytes a second.
                                x-kubernetes-int-or-string: true
                              peak:
                                description: Bytes a second in a burst.
                                x-kubernetes-int-or-string: true
                              burst:
                                description: Bytes in a burst.
                                x-kubernetes-int-or-string: true
                      filter:
                        description: A NetworkFilter, or a libvirt filter that has no manifest.
                        type: string
                      filterParameters:
                        description: Values for the filter's variables, such as `IP`. A name given twice is a list.
                        type: array
                        maxItems: 4096
                        items:
                          description: A value.
                          type: object
                          required:
                            - name
                            - value
                          properties:
                            name:
                              description: The variable, with no `$`.
                              type: string
                              pattern: ^[A-Za-z0-9_]+$
                            value:
                              description: Its value.
                              type: string
                              pattern: ^[A-Za-z0-9_.:]+$
                      xml:
                        description: A partial libvirt `<interface>` document, merged over what the other fields render.
                        type: string
                hostDevices:
                  description: Every device of the host that is passed through.
                  type: array
                  maxItems: 4096
                  items:
                    description: One of the host's devices. It has `usb`, `pci` or `mdev`, or else only `xml`.
                    type: object
                    required:
                      - name
                    properties:
                      name:
                        description: What the device is known by in plans, status and errors.
                        type: string
                      usb:
                        description: A USB device, by the two halves of the ID that `lsusb` prints.
                        type: object
                        required:
                          - vendor
                          - product
                        properties:
                          vendor:
                            description: Such as `"1050"`.
                            type: string
                            pattern: ^(0x)?[0-9a-fA-F]{4}$
                          product:
                            description: Such as `"0407"`.
                            type: string
                            pattern: ^(0x)?[0-9a-fA-F]{4}$
                      pci:
                        description: A PCI function, by `address`, or by `id`, `serial` or both.
                        type: object
                        properties:
                          address:
                            description: Its place in the host, such as `"0000:01:00.0"` or `"01:00.0"`.
                            type: string
                            pattern: ^([0-9a-fA-F]{4,8}:)?[0-9a-fA-F]{2}:[01][0-9a-fA-F]\.[0-7]$
                          id:
                            description: Its vendor and device as `lspci -nn` prints them, such as `"8086:1521"`.
                            type: string
                            pattern: ^(0x)?[0-9a-fA-F]{4}:(0x)?[0-9a-fA-F]{4}$
                          serial:
                            description: The serial number in the card's Vital Product Data.
                            type: string
                          function:
                            description: Which function of the card, where `id` or `serial` fits several.
                            type: integer
                            minimum: 0
                            maximum: 7
                          managed:
                            description: Whether libvirt takes it from the host's driver and gives it back. The default is true.
                            type: boolean
                      mdev:
                        description: A mediated device, such as a vGPU, that exists on the host.
                        type: object
                        required:
                          - uuid
                        properties:
                          uuid:
                            description: As `mdevctl list` prints it.
                            type: string
                          model:
                            description: The default is `vfio-pci`.
                            type: string
                            enum:
                              - vfio-pci
                              - vfio-ccw
                              - vfio-ap
                      optional:
                        description: The guest runs without this USB device, and gets it whenever it is plugged in.
                        type: boolean
                      xml:
                        description: A partial libvirt `<hostdev>` document, merged over what the other fields render.
                        type: string
                init:
                  description: The first process of a container, which every container needs.
                  type: object
                  required:
                    - path
                  properties:
                    path:
                      description: The program, inside the container.
                      type: string
                    args:
                      description: Its arguments.
                      type: array
                      maxItems: 4096
                      items:
                        description: One argument.
                        type: string
                        minLength: 1
                    env:
                      description: Its environment.
                      type: array
                      maxItems: 4096
                      items:
                        description: One variable.
                        type: object
                        required:
                          - name
                          - value
                        properties:
                          name:
                            description: Its name.
                            type: string
                            pattern: ^[a-zA-Z_][a-zA-Z0-9_]*$
                          value:
                            description: Its value. Anyone who can read the definition sees it.
                            type: string
                            minLength: 1
                    directory:
                      description: Its working directory.
                      type: string
                    user:
                      description: The user that it runs as. The default is root.
                      type: string
                    group:
                      description: The group that it runs as.
                      type: string
                filesystems:
                  description: What a container has mounted, in order. With nothing at `/`, it sees the host's own files.
                  type: array
                  maxItems: 4096
                  items:
                    description: One mount. It has `path` or `size`.
                    type: object
                    required:
                      - target
                    properties:
                      target:
                        description: Where it is in the container. `/` is its root.
                        type: string
                      path:
                        description: A directory on the host.
                        type: string
                      size:
                        description: Makes it an empty filesystem in memory, of at most this size.
                        x-kubernetes-int-or-string: true
                      readOnly:
                        description: Whether the container is kept from writing.
                        type: boolean
                console:
                  description: The serial console.
                  type: object
                  properties:
                    log:
                      description: A file on the host that gets a copy of its output.
                      type: string
                numa:
                  description: The guest's NUMA nodes, from 0. Their memory must add up to `memory.max`, or `memory.size` if
                    there is none.
                  type: array
                  minItems: 1
                  maxItems: 4096
                  items:
                    description: One node.
                    type: object
                    required:
                      - cpus
                      - memory
                    properties:
                      cpus:
                        description: Its vCPUs, such as `"0-3"`.
                        type: string
                      memory:
                        description: Its memory.
                        x-kubernetes-int-or-string: true
                      hostNodes:
                        description: The host's nodes that its memory must come from.
                        type: string
                ioThreads:
                  description: Threads that do I/O for the disks that name one in `ioThread`.
                  type: integer
                  minimum: 1
                  maximum: 255
                pciePorts:
                  description: How many PCIe root ports there are, if the devices need no more. Each device takes one. By
                    default a new domain has ten to spare.
                  type: integer
                  minimum: 0
                  maximum: 200
                clock:
                  description: What the hardware clock shows. The default is `utc`; Windows expects `localtime`.
                  type: string
                  enum:
                    - utc
                    - localtime
                hyperv:
                  description: Hyper-V enlightenments, which make Windows faster under KVM. `{}` gives the usual ones.
                  type: object
                  properties:
                    features:
                      description: The default is all but `reset`, `reenlightenment`, `evmcs` and `avic`, which not every host can
                        give.
                      type: array
                      minItems: 1
                      maxItems: 4096
                      items:
                        description: A feature. `time` is the Hyper-V clock.
                        type: string
                        enum:
                          - relaxed
                          - vapic
                          - spinlocks
                          - vpindex
                          - runtime
                          - synic
                          - stimer
                          - reset
                          - frequencies
                          - reenlightenment
                          - tlbflush
                          - ipi
                          - evmcs
                          - avic
                          - time
                    vendorId:
                      description: The vendor that the guest is told.
                      type: string
                      pattern: ^[ -+\--~]{1,12}$
                defaults:
                  description: With `Libvirt`, a new domain gets no ACPI, APIC, serial port or CPU mode that the manifest does
                    not name. The default is `Virtloop`.
                  type: string
                  enum:
                    - Virtloop
                    - Libvirt
                graphics:
                  description: A remote display.
                  type: object
                  required:
                    - type
                  properties:
                    type:
                      description: The protocol.
                      type: string
                      enum:
                        - vnc
                        - spice
                    listen:
                      description: An address of the host, the path of a socket, `none` (only through libvirt) or `host-default` (as
                        the host's qemu.conf says). The default is `127.0.0.1`.
                      type: string
                    port:
                      description: The default is the first free one from 5900.
                      type: integer
                      minimum: 1
                      maximum: 65535
                    password:
                      description: VNC takes at most 8 bytes. A change is live; setting the first or removing it needs a restart.
                      type: string
                      minLength: 1
                    passwordFrom:
                      description: The password, less any final line break. A change is live; setting the first or removing it needs
                        a restart.
                      type: object
                      minProperties: 1
                      maxProperties: 1
                      properties:
                        secretKeyRef:
                          description: A key of a core Secret in the same namespace.
                          type: object
                          required:
                            - name
                            - key
                          properties:
                            name:
                              description: The Secret's name.
                              type: string
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            key:
                              description: The key.
                              type: string
                              pattern: ^[-._a-zA-Z0-9]{1,253}$
                        configMapKeyRef:
                          description: A key of a core ConfigMap in the same namespace.
                          type: object
                          required:
                            - name
                            - key
                          properties:
                            name:
                              description: The ConfigMap's name.
                              type: string
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            key:
                              description: The key.
                              type: string
                              pattern: ^[-._a-zA-Z0-9]{1,253}$
                    keymap:
                      description: The keyboard layout, such as `de`.
                      type: string
                    agent:
                      description: For SPICE, the channel that shares the clipboard and resizes the screen.
                      type: boolean
                    usbRedirection:
                      description: For SPICE, how many of the viewer's USB devices the guest can take.
                      type: integer
                      minimum: 0
                      maximum: 15
                keepPasswords:
                  description: Leave a password on the host when the manifest stops naming it. `import` sets this where it must.
                  type: boolean
                video:
                  description: The video card, such as `virtio` or `qxl`. With `graphics` or `cloudInit`, the default is `vga`
                    on x86.
                  type: string
                tablet:
                  description: A USB tablet, which keeps the guest's pointer under the viewer's.
                  type: boolean
                sound:
                  description: The sound card, such as `ich9`.
                  type: string
                tpm:
                  description: A TPM. `{}` gives an emulated TPM 2.0, which needs swtpm on the host.
                  type: object
                  properties:
                    version:
                      description: The default is `"2.0"`.
                      type: string
                      enum:
                        - "2.0"
                        - "1.2"
                    model:
                      description: The default is `tpm-crb` for version 2.0 on x86.
                      type: string
                      enum:
                        - tpm-crb
                        - tpm-tis
                        - tpm-spapr
                    device:
                      description: The host's own TPM, to pass through instead.
                      type: string
                guestAgent:
                  description: The channel that the QEMU guest agent talks over. Live if the guest was started with a virtio
                    channel.
                  type: boolean
                rng:
                  description: A virtio random number generator. `{}` feeds it from the host's /dev/urandom.
                  type: object
                  properties:
                    source:
                      description: The device on the host to read instead.
                      type: string
                watchdog:
                  description: A watchdog timer. `{}` gives one that resets the guest.
                  type: object
                  properties:
                    model:
                      description: The default is `i6300esb`.
                      type: string
                      enum:
                        - i6300esb
                        - ib700
                        - itco
                        - diag288
                    action:
                      description: What happens when it runs out. The default is `reset`.
                      type: string
                      enum:
                        - reset
                        - shutdown
                        - poweroff
                        - pause
                        - dump
                        - inject-nmi
                        - none
                sharedFolders:
                  description: Directories of the host that the guest can mount.
                  type: array
                  maxItems: 4096
                  items:
                    description: One folder.
                    type: object
                    required:
                      - tag
                      - path
                    properties:
                      tag:
                        description: What the guest mounts it by.
                        type: string
                        minLength: 1
                        maxLength: 36
                      path:
                        description: The directory on the host.
                        type: string
                      driver:
                        description: The default is `virtiofs`, which needs virtiofsd on the host and makes the memory shared.
                        type: string
                        enum:
                          - virtiofs
                          - 9p
                      readOnly:
                        description: Whether the guest is kept from writing. For `virtiofs` it needs libvirt 11.
                        type: boolean
                cloudInit:
                  description: A NoCloud seed, in a CD-ROM drive of its own. Edited keys reach a guest through its agent, and
                    `hostname` and `networkConfig` at its next boot. cloud-init acts on the rest only at a
                    first boot.
                  type: object
                  properties:
                    user:
                      description: A name for the image's default user, who can use sudo.
                      type: string
                      pattern: ^[a-zA-Z_][\w.-]{0,31}$
                    sshAuthorizedKeys:
                      description: Public keys that may log in as the image's default user.
                      type: array
                      maxItems: 4096
                      items:
                        description: A line of `authorized_keys`.
                        type: string
                    sshAuthorizedKeysFrom:
                      description: More keys, one on each line.
                      type: object
                      minProperties: 1
                      maxProperties: 1
                      properties:
                        secretKeyRef:
                          description: A key of a core Secret in the same namespace.
                          type: object
                          required:
                            - name
                            - key
                          properties:
                            name:
                              description: The Secret's name.
                              type: string
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            key:
                              description: The key.
                              type: string
                              pattern: ^[-._a-zA-Z0-9]{1,253}$
                        configMapKeyRef:
                          description: A key of a core ConfigMap in the same namespace.
                          type: object
                          required:
                            - name
                            - key
                          properties:
                            name:
                              description: The ConfigMap's name.
                              type: string
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            key:
                              description: The key.
                              type: string
                              pattern: ^[-._a-zA-Z0-9]{1,253}$
                    hostname:
                      description: The default is `metadata.name`.
                      type: string
                      pattern: ^[a-zA-Z0-9][a-zA-Z0-9.-]{0,252}$
                    instanceId:
                      description: The default is the domain's UUID. A new one makes the next boot a first boot again.
                      type: string
                      pattern: ^[\w.-]{1,128}$
                    userData:
                      description: Such as a `#cloud-config` document, a script or a Talos machine config. The guest gets it byte
                        for byte.
                      type: string
                    userDataFrom:
                      description: In place of `userData`.
                      type: object
                      minProperties: 1
                      maxProperties: 1
                      properties:
                        secretKeyRef:
                          description: A key of a core Secret in the same namespace.
                          type: object
                          required:
                            - name
                            - key
                          properties:
                            name:
                              description: The Secret's name.
                              type: string
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            key:
                              description: The key.
                              type: string
                              pattern: ^[-._a-zA-Z0-9]{1,253}$
                        configMapKeyRef:
                          description: A key of a core ConfigMap in the same namespace.
                          type: object
                          required:
                            - name
                            - key
                          properties:
                            name:
                              description: The ConfigMap's name.
                              type: string
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            key:
                              description: The key.
                              type: string
                              pattern: ^[-._a-zA-Z0-9]{1,253}$
                    networkConfig:
                      description: cloud-init's network configuration, version 1 or 2.
                      type: string
                    networkConfigFrom:
                      description: In place of `networkConfig`.
                      type: object
                      minProperties: 1
                      maxProperties: 1
                      properties:
                        secretKeyRef:
                          description: A key of a core Secret in the same namespace.
                          type: object
                          required:
                            - name
                            - key
                          properties:
                            name:
                              description: The Secret's name.
                              type: string
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            key:
                              description: The key.
                              type: string
                              pattern: ^[-._a-zA-Z0-9]{1,253}$
                        configMapKeyRef:
                          description: A key of a core ConfigMap in the same namespace.
                          type: object
                          required:
                            - name
                            - key
                          properties:
                            name:
                              description: The ConfigMap's name.
                              type: string
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            key:
                              description: The key.
                              type: string
                              pattern: ^[-._a-zA-Z0-9]{1,253}$
                    metaData:
                      description: The whole of `meta-data`, in place of `hostname` and `instanceId`.
                      type: string
                    metaDataFrom:
                      description: In place of `metaData`.
                      type: object
                      minProperties: 1
                      maxProperties: 1
                      properties:
                        secretKeyRef:
                          description: A key of a core Secret in the same namespace.
                          type: object
                          required:
                            - name
                            - key
                          properties:
                            name:
                              description: The Secret's name.
                              type: string
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            key:
                              description: The key.
                              type: string
                              pattern: ^[-._a-zA-Z0-9]{1,253}$
                        configMapKeyRef:
                          description: A key of a core ConfigMap in the same namespace.
                          type: object
                          required:
                            - name
                            - key
                          properties:
                            name:
                              description: The ConfigMap's name.
                              type: string
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            key:
                              description: The key.
                              type: string
                              pattern: ^[-._a-zA-Z0-9]{1,253}$
                    bus:
                      description: The default is `scsi`, on virtio. Use `sata` for a guest with no virtio drivers.
                      type: string
                      enum:
                        - scsi
                        - sata
                        - ide
                    pool:
                      description: "The StoragePool that holds the seed: one of files or, for cloud-init, of LVM or ZFS. The default
                        is that of the first disk which is in a pool of files, else `default`, else that of a
                        disk; it is chosen once."
                      type: string
                ignition:
                  description: An Ignition config, given through QEMU's firmware configuration. Ignition reads it at the first
                    boot only.
                  type: object
                  properties:
                    config:
                      description: The config, in JSON.
                      type: string
                    configFrom:
                      description: In place of `config`.
                      type: object
                      minProperties: 1
                      maxProperties: 1
                      properties:
                        secretKeyRef:
                          description: A key of a core Secret in the same namespace.
                          type: object
                          required:
                            - name
                            - key
                          properties:
                            name:
                              description: The Secret's name.
                              type: string
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            key:
                              description: The key.
                              type: string
                              pattern: ^[-._a-zA-Z0-9]{1,253}$
                        configMapKeyRef:
                          description: A key of a core ConfigMap in the same namespace.
                          type: object
                          required:
                            - name
                            - key
                          properties:
                            name:
                              description: The ConfigMap's name.
                              type: string
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            key:
                              description: The key.
                              type: string
                              pattern: ^[-._a-zA-Z0-9]{1,253}$
                    pool:
                      description: "The StoragePool that holds the seed: one of files or, for cloud-init, of LVM or ZFS. The default
                        is that of the first disk which is in a pool of files, else `default`, else that of a
                        disk; it is chosen once."
                      type: string
                shutdown:
                  description: How the guest is stopped.
                  type: object
                  properties:
                    timeout:
                      description: How long it gets to shut down. The default is `2m`.
                      type: string
                    force:
                      description: Pull the plug after `timeout`. Otherwise the Domain is Stalled.
                      type: boolean
                onRestartRequired:
                  description: Whether an edit that cannot be made live waits (the default), or restarts the guest.
                  type: string
                  enum:
                    - Wait
                    - Restart
                snapshotBeforeRestart:
                  description: "Take a snapshot before `onRestartRequired: Restart` restarts the guest, or else do not restart
                    it."
                  type: boolean
                keepRestartSnapshots:
                  description: How many of the snapshots taken before restarts are kept. The oldest go first. The default is 5,
                    which spares any that were taken by a virtloop that had no limit.
                  type: integer
                  minimum: 1
                  maximum: 1000
                host:
                  description: The Host that it runs on. Changing this moves it, live if it runs.
                  type: string
                  pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                hostSelector:
                  description: Without `host`, it is placed on a Host that has all these labels. An edit does not move it.
                  type: object
                  maxProperties: 4096
                  additionalProperties:
                    description: The label's value.
                    type: string
                antiAffinity:
                  description: A group of Domains in this namespace, no two of which are placed on one Host.
                  type: string
                migration:
                  description: How it moves between Hosts.
                  type: object
                  properties:
                    timeout:
                      description: How long a move may take before it is called off. The default is `1h`.
                      type: string
                    stallTimeout:
                      description: How long a live move may send nothing before it is called off. The default is `1m`.
                      type: string
                    bandwidth:
                      description: The most that a live move sends in a second. The default is no limit.
                      x-kubernetes-int-or-string: true
                    throttle:
                      description: Slow down a guest that changes its memory faster than it can be sent. The default is `true`.
                      type: boolean
                xml:
                  description: A partial libvirt `<domain>` document, merged over what the other fields render.
                  type: string
                libvirtName:
                  description: The name in libvirt. The default is `metadata.name`, or `namespace_name` outside the namespace
                    `default`.
                  type: string
                suspend:
                  description: Change nothing, and only report drift.
                  type: boolean
                adopt:
                  description: Take over an existing object of this name that has no owner.
                  type: boolean
                adoptFrom:
                  description: With `adopt`, the other owner whose object may be taken over.
                  type: string
                deletionPolicy:
                  description: Whether removing the manifest deletes the object, or only gives it up. The default is `Retain`
                    for volumes and secrets, and `Delete` for the rest.
                  type: string
                  enum:
                    - Delete
                    - Retain
            status:
              type: object
              description: "What the operator last saw: `conditions`, `observedGeneration`, and details that depend on the
                kind."
              default:
                observedGeneration: -1
                conditions:
                  - type: Ready
                    status: Unknown
                    reason: Pending
                    message: waiting for the operator
                    lastTransitionTime: "1970-01-01T00:00:00Z"
              x-kubernetes-preserve-unknown-fields: true
              properties:
                observedGeneration:
                  type: integer
                  description: The generation that this status speaks of, or -1 before the first look.
                conditions:
                  type: array
                  description: "`Ready` is always there, and the others only while they are true."
                  items:
                    type: object
                    description: One condition.
                    required:
                      - type
                      - status
                    properties:
                      type:
                        type: string
                        description: "`Ready`, `Reconciling`, `Stalled` or `RestartRequired`."
                      status:
                        type: string
                        description: "`True`, `False` or `Unknown`."
                      reason:
                        type: string
                        description: Why, in one word.
                      message:
                        type: string
                        description: Why, and how to go on.
                      observedGeneration:
                        type: integer
                        description: The generation that this speaks of.
                      lastTransitionTime:
                        type: string
                        description: When `status` last changed.
                        format: date-time
