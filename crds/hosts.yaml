# Generated from src/api by `npm run generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: hosts.virtloop.dev
spec:
  group: virtloop.dev
  scope: Cluster
  names:
    kind: Host
    plural: hosts
    singular: host
    shortNames:
      - vlhost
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
        - name: URI
          type: string
          jsonPath: .spec.uri
        - name: Memory
          type: string
          jsonPath: .status.memory.total
        - name: Committed
          type: string
          jsonPath: .status.memory.committed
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
          description: A machine with libvirt, as one of a fleet.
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
              description: The hypervisor, and what it may be used for.
              type: object
              required:
                - uri
              properties:
                uri:
                  description: The libvirt URI, such as `qemu+ssh://root@rack1/system`.
                  type: string
                ssh:
                  description: For a `+ssh` URI, in place of the files in `~/.ssh`.
                  type: object
                  properties:
                    privateKeyFrom:
                      description: The private key, with no passphrase.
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
                    knownHostsFrom:
                      description: The `known_hosts` lines that the host is checked against.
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
                tls:
                  description: For a `+tls` URI, in place of the files in libvirt's usual places.
                  type: object
                  properties:
                    caFrom:
                      description: The certificate of the CA that signed the host's.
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
                    certificateFrom:
                      description: The client's certificate.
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
                    keyFrom:
                      description: The client's key.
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
                unschedulable:
                  description: Place no more Domains here. Those that are here stay.
                  type: boolean
                drain:
                  description: Move every Domain to another Host, and place none here.
                  type: boolean
                fenced:
                  description: Your word that the machine is off, or cut from its storage and network. Its Domains are then
                    started elsewhere.
                  type: boolean
                capacity:
                  description: What placement may give to guests.
                  type: object
                  properties:
                    reservedMemory:
                      description: Memory that is kept for the host itself. The default is none.
                      x-kubernetes-int-or-string: true
                    vcpusPerCpu:
                      description: How many vCPUs one CPU may carry. The default is 4.
                      type: integer
                      minimum: 1
                migration:
                  description: How guests move to and from this Host.
                  type: object
                  properties:
                    concurrency:
                      description: How many moves it takes part in at once. The default is 2.
                      type: integer
                      minimum: 1
                    address:
                      description: The name or IP address at which other Hosts reach it. The default is the host in `uri`, and then
                        its own host name.
                      type: string
                      pattern: ^[A-Za-z0-9:]([-A-Za-z0-9.:]*[A-Za-z0-9:])?$
                    tls:
                      description: Encrypt the guests that leave or arrive, with QEMU's certificates on both hosts.
                      type: boolean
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
