# Generated from src/api by `npm run generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: volumes.virtloop.dev
spec:
  group: virtloop.dev
  scope: Namespaced
  names:
    kind: Volume
    plural: volumes
    singular: volume
    shortNames:
      - vlvol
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
        - name: Pool
          type: string
          jsonPath: .spec.pool
        - name: Capacity
          type: string
          jsonPath: .status.capacity
        - name: Format
          type: string
          jsonPath: .status.format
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
          description: A disk image in a pool.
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
              description: The volume as it should be.
              type: object
              required:
                - pool
              properties:
                pool:
                  description: A StoragePool, or a libvirt pool that has no manifest.
                  type: string
                capacity:
                  description: The size that a guest sees. It can only grow. The default is that of `backing` or `source`.
                  x-kubernetes-int-or-string: true
                format:
                  description: The default is that of a `source` that needs no converting, else `qcow2` in a pool of files and
                    `raw` in any other.
                  type: string
                  enum:
                    - qcow2
                    - raw
                    - iso
                    - vmdk
                    - vdi
                    - vpc
                    - qed
                    - qcow
                backing:
                  description: The Volume that this one is an overlay on, or `pool/name` for one that has no manifest.
                  type: string
                source:
                  description: What the volume is filled with, once, when it is made. gzip, xz, zstd and bzip2 are unpacked, and
                    VMDK, VHDX, VHD, VDI and OVA are converted.
                  type: object
                  properties:
                    url:
                      description: An HTTP or HTTPS address.
                      type: string
                    path:
                      description: A file on the machine that virtloop runs on.
                      type: string
                    volume:
                      description: A Volume to clone, or `pool/name` for a volume that has no manifest.
                      type: string
                    sha256:
                      description: The checksum of the file, packed or unpacked.
                      type: string
                      pattern: ^[0-9a-fA-F]{64}$
                    sha512:
                      description: The same, as SHA-512.
                      type: string
                      pattern: ^[0-9a-fA-F]{128}$
                encryption:
                  description: Encrypts the volume with LUKS.
                  type: object
                  required:
                    - secret
                  properties:
                    secret:
                      description: The LibvirtSecret with the passphrase, or the UUID of a secret that has no manifest.
                      type: string
                acceptLoss:
                  description: Makes a vanished volume anew. Its status gives the value, which counts for that one loss.
                  type: string
                xml:
                  description: A partial libvirt `<volume>` document, merged over what the other fields render.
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
                  description: The labels of the Hosts that get a copy, unless a Domain writes to it. The default for a base
                    image is every Host.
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
