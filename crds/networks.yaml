# Generated from src/api by `npm run generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: networks.virtloop.dev
spec:
  group: virtloop.dev
  scope: Namespaced
  names:
    kind: Network
    plural: networks
    singular: network
    shortNames:
      - vlnet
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
        - name: Mode
          type: string
          jsonPath: .spec.mode
        - name: Address
          type: string
          jsonPath: .spec.addresses[0].cidr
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
      schema:
        openAPIV3Schema:
          type: object
          description: A virtual network.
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
              description: The network as it should be.
              type: object
              properties:
                state:
                  description: The default is `Running`. `Stopped` waits until no guest uses it, and `Manual` never starts or
                    stops it.
                  type: string
                  enum:
                    - Running
                    - Stopped
                    - Manual
                autostart:
                  description: Start with the host. The default is true.
                  type: boolean
                uuid:
                  description: The default is derived from the owner, namespace and name.
                  type: string
                mode:
                  description: How guests reach the outside. The default is `isolated`.
                  type: string
                  enum:
                    - isolated
                    - nat
                    - route
                    - open
                    - bridge
                    - private
                    - vepa
                    - passthrough
                    - hostdev
                bridge:
                  description: For the mode `bridge`, the host's bridge. Otherwise the one to make; the default is derived from
                    the UUID.
                  type: string
                  pattern: ^[A-Za-z0-9_.:-]{1,15}$
                mac:
                  description: The bridge's MAC address. The default is derived from the UUID.
                  type: string
                stp:
                  description: Whether the bridge runs the spanning tree protocol. The default is true.
                  type: boolean
                mtu:
                  description: The largest packet, in bytes.
                  type: integer
                  minimum: 68
                  maximum: 65535
                forward:
                  description: The host's devices that carry the traffic.
                  type: object
                  properties:
                    interfaces:
                      description: For `nat` and `route`, the one interface that traffic may leave by. For the macvtap modes, those
                        to share out.
                      type: array
                      maxItems: 4096
                      items:
                        description: An interface of the host.
                        type: string
                        pattern: ^[A-Za-z0-9_.:-]{1,15}$
                    physicalFunction:
                      description: An SR-IOV interface, all of whose virtual functions are shared out.
                      type: string
                      pattern: ^[A-Za-z0-9_.:-]{1,15}$
                    pciAddresses:
                      description: For `hostdev`, the virtual functions to share out.
                      type: array
                      maxItems: 4096
                      items:
                        description: Such as `0000:03:10.1`.
                        type: string
                        pattern: ^[0-9a-f]{4}:[0-9a-f]{2}:[01][0-9a-f]\.[0-7]$
                    managed:
                      description: For `hostdev`, have libvirt take each device from the host's driver.
                      type: boolean
                nat:
                  description: Address translation, for the mode `nat`.
                  type: object
                  properties:
                    ipv6:
                      description: Translate IPv6 too, which is otherwise routed.
                      type: boolean
                    addresses:
                      description: The public IPv4 addresses to translate to.
                      type: object
                      required:
                        - start
                        - end
                      properties:
                        start:
                          description: The first address.
                          type: string
                        end:
                          description: The last address.
                          type: string
                    ports:
                      description: The source ports to translate to.
                      type: object
                      required:
                        - start
                        - end
                      properties:
                        start:
                          description: The first.
                          type: integer
                          minimum: 1
                          maximum: 65535
                        end:
                          description: The last.
                          type: integer
                          minimum: 1
                          maximum: 65535
                addresses:
                  description: The host's addresses on this network.
                  type: array
                  maxItems: 4096
                  items:
                    description: An address and its subnet.
                    type: object
                    required:
                      - cidr
                    properties:
                      cidr:
                        description: Such as `192.168.77.1/24` or `fd00:77::1/64`.
                        type: string
                      dhcp:
                        description: The DHCP service of this subnet.
                        type: object
                        properties:
                          ranges:
                            description: The addresses handed out to any guest.
                            type: array
                            maxItems: 4096
                            items:
                              description: A range of addresses.
                              type: object
                              required:
                                - start
                                - end
                              properties:
                                start:
                                  description: The first address.
                                  type: string
                                end:
                                  description: The last address.
                                  type: string
                                lease:
                                  description: How long a lease lasts. The default is an hour.
                                  type: object
                                  required:
                                    - expiry
                                  properties:
                                    expiry:
                                      description: How many of `unit`. 0 means for ever.
                                      type: integer
                                      minimum: 0
                                    unit:
                                      description: The default is `minutes`.
                                      type: string
                                      enum:
                                        - seconds
                                        - minutes
                                        - hours
                          hosts:
                            description: Fixed addresses, besides those of Domains' interfaces.
                            type: array
                            maxItems: 16384
                            items:
                              description: A reservation.
                              type: object
                              required:
                                - ip
                              properties:
                                mac:
                                  description: The MAC address that gets it. IPv4 only.
                                  type: string
                                id:
                                  description: The DUID of the client that gets it. IPv6 only.
                                  type: string
                                  pattern: ^[0-9A-Fa-f]{1,2}(:[0-9A-Fa-f]{1,2})+$
                                name:
                                  description: The host name.
                                  type: string
                                  pattern: ^[A-Za-z0-9_.-]+$
                                ip:
                                  description: The address.
                                  type: string
                                lease:
                                  description: How long a lease lasts. The default is an hour.
                                  type: object
                                  required:
                                    - expiry
                                  properties:
                                    expiry:
                                      description: How many of `unit`. 0 means for ever.
                                      type: integer
                                      minimum: 0
                                    unit:
                                      description: The default is `minutes`.
                                      type: string
                                      enum:
                                        - seconds
                                        - minutes
                                        - hours
                          boot:
                            description: Booting over the network.
                            type: object
                            required:
                              - file
                            properties:
                              file:
                                description: The file that guests load.
                                type: string
                              server:
                                description: The TFTP server. The default is the host.
                                type: string
                      tftpRoot:
                        description: A directory on the host to serve by TFTP.
                        type: string
                guestIpv6:
                  description: Let guests speak IPv6 to each other even if the host has no IPv6 address here.
                  type: boolean
                routes:
                  description: The host's routes to subnets behind guests.
                  type: array
                  maxItems: 4096
                  items:
                    description: A route.
                    type: object
                    required:
                      - to
                      - via
                    properties:
                      to:
                        description: The subnet, such as `10.8.0.0/16`.
                        type: string
                      via:
                        description: The gateway, on this network.
                        type: string
                      metric:
                        description: Lower is preferred.
                        type: integer
                        minimum: 1
                dns:
                  description: The DNS service.
                  type: object
                  properties:
                    enabled:
                      description: Whether the host answers queries. The default is true.
                      type: boolean
                    domain:
                      description: The domain of the guests' names.
                      type: string
                      pattern: ^[A-Za-z0-9_.-]+$
                    localOnly:
                      description: Never forward queries about `domain`.
                      type: boolean
                    forwardPlainNames:
                      description: Whether queries about names with no dot are forwarded.
                      type: boolean
                    forwarders:
                      description: Where other queries go. The default is the host's own resolvers.
                      type: array
                      maxItems: 4096
                      items:
                        description: A forwarder.
                        type: object
                        properties:
                          address:
                            description: The server.
                            type: string
                          domain:
                            description: Only queries about this domain.
                            type: string
                            pattern: ^[A-Za-z0-9_.-]+$
                    hosts:
                      description: Address records.
                      type: array
                      maxItems: 16384
                      items:
                        description: An address and its names.
                        type: object
                        required:
                          - ip
                          - names
                        properties:
                          ip:
                            description: The address.
                            type: string
                          names:
                            description: Its names.
                            type: array
                            minItems: 1
                            maxItems: 4096
                            items:
                              description: A name.
                              type: string
                              pattern: ^[A-Za-z0-9_.-]+$
                    txt:
                      description: TXT records.
                      type: array
                      maxItems: 4096
                      items:
                        description: A TXT record.
                        type: object
                        required:
                          - name
                          - value
                        properties:
                          name:
                            description: Its name.
                            type: string
                            pattern: ^[A-Za-z0-9_.-]+$
                          value:
                            description: Its text.
                            type: string
                            minLength: 1
                    srv:
                      description: SRV records.
                      type: array
                      maxItems: 4096
                      items:
                        description: An SRV record.
                        type: object
                        required:
                          - service
                          - protocol
                        properties:
                          service:
                            description: The service, with no underscore before it.
                            type: string
                            pattern: ^[A-Za-z0-9_.-]+$
                          protocol:
                            description: Its protocol.
                            type: string
                            enum:
                              - tcp
                              - udp
                          domain:
                            description: The domain that offers it.
                            type: string
                            pattern: ^[A-Za-z0-9_.-]+$
                          target:
                            description: The host that serves it.
                            type: string
                            pattern: ^[A-Za-z0-9_.-]+$
                          port:
                            description: Its port.
                            type: integer
                            minimum: 0
                            maximum: 65535
                          priority:
                            description: Lower is tried first.
                            type: integer
                            minimum: 0
                            maximum: 65535
                          weight:
                            description: Its share among those of equal priority.
                            type: integer
                            minimum: 0
                            maximum: 65535
                bandwidth:
                  description: Limits on the traffic of all guests together.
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
                isolatePorts:
                  description: Keep guests from reaching each other.
                  type: boolean
                portgroups:
                  description: Named port settings. An interface gets them when it is plugged in.
                  type: array
                  maxItems: 4096
                  items:
                    description: A portgroup.
                    type: object
                    required:
                      - name
                    properties:
                      name:
                        description: What interfaces know it by.
                        type: string
                        pattern: ^[A-Za-z0-9_.:-]+$
                      default:
                        description: Use it for the interfaces that name no portgroup.
                        type: boolean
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
                xml:
                  description: A partial libvirt `<network>` document, merged over what the other fields render.
                  type: string
                sharedWith:
                  description: In a cluster, the other namespaces that may use it, as `namespace/name`. Only a trusted namespace
                    can share.
                  type: array
                  maxItems: 4096
                  items:
                    description: A namespace, or `"*"` for all.
                    type: string
                    pattern: ^(\*|[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?)$
                hostSelector:
                  description: It goes to every Host that has all these labels. The default is every Host.
                  type: object
                  maxProperties: 4096
                  additionalProperties:
                    description: The label's value.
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
