# Generated from src/api by `npm run generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: networkfilters.virtloop.dev
spec:
  group: virtloop.dev
  scope: Namespaced
  names:
    kind: NetworkFilter
    plural: networkfilters
    singular: networkfilter
    shortNames:
      - vlfilter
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
          description: Firewall rules for guests' interfaces.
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
              description: The filter as it should be.
              type: object
              properties:
                chain:
                  description: "`root` (the default), or a name that starts with the one protocol that the filter sees, such as
                    `ipv4`."
                  type: string
                  maxLength: 12
                  pattern: ^(root|(mac|stp|vlan|arp|rarp|ipv4|ipv6)[A-Za-z0-9_.:-]*)$
                priority:
                  description: The chain's place among the others.
                  type: integer
                  minimum: -1000
                  maximum: 1000
                rules:
                  description: Every rule.
                  type: array
                  maxItems: 16384
                  items:
                    description: A rule, with `action` and `direction`, or another filter to include, with `filter`.
                    type: object
                    properties:
                      action:
                        description: What happens to a packet that matches.
                        type: string
                        enum:
                          - accept
                          - drop
                          - reject
                          - return
                          - continue
                      direction:
                        description: "`in` is towards the guest."
                        type: string
                        enum:
                          - in
                          - out
                          - inout
                      protocol:
                        description: With none, the rule matches every frame.
                        type: string
                        enum:
                          - all
                          - tcp
                          - udp
                          - sctp
                          - icmp
                          - igmp
                          - esp
                          - ah
                          - udplite
                          - all-ipv6
                          - tcp-ipv6
                          - udp-ipv6
                          - sctp-ipv6
                          - icmpv6
                          - esp-ipv6
                          - ah-ipv6
                          - udplite-ipv6
                          - mac
                          - vlan
                          - stp
                          - arp
                          - rarp
                          - ip
                          - ipv6
                      source:
                        description: An address, a subnet such as `10.0.0.0/8`, or a variable such as `$IP`.
                        type: string
                      sourcePort:
                        description: A port, a range such as `8000-8099`, or a variable.
                        x-kubernetes-int-or-string: true
                      destination:
                        description: An address, a subnet or a variable.
                        type: string
                      destinationPort:
                        description: A port, a range or a variable.
                        x-kubernetes-int-or-string: true
                      match:
                        description: "Any other attribute that libvirt's filters have for the protocol, such as `state: NEW`."
                        type: object
                        maxProperties: 4096
                        additionalProperties:
                          description: "Any other attribute that libvirt's filters have for the protocol, such as `state: NEW`."
                          x-kubernetes-int-or-string: true
                      except:
                        description: Attributes that must not match.
                        type: object
                        maxProperties: 4096
                        additionalProperties:
                          description: Attributes that must not match.
                          x-kubernetes-int-or-string: true
                      priority:
                        description: Rules with lower numbers are tried first. The default is 500.
                        type: integer
                        minimum: -1000
                        maximum: 1000
                      stateful:
                        description: Whether replies to what the rule accepts are accepted too. The default is true.
                        type: boolean
                      comment:
                        description: A note for people.
                        type: string
                        minLength: 1
                        maxLength: 256
                      filter:
                        description: A NetworkFilter, or a libvirt filter that has no manifest.
                        type: string
                      parameters:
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
                uuid:
                  description: The default is derived from the owner, namespace and name.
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
