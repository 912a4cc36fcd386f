# Generated from src/api by `npm run generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: storagepools.virtloop.dev
spec:
  group: virtloop.dev
  scope: Namespaced
  names:
    kind: StoragePool
    plural: storagepools
    singular: storagepool
    shortNames:
      - vlpool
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
        - name: Type
          type: string
          jsonPath: .spec.type
        - name: Path
          type: string
          jsonPath: .status.path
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
          description: A place on the host that holds volumes.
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
              description: The pool as it should be.
              type: object
              required:
                - type
              properties:
                type:
                  description: The storage backend.
                  type: string
                  enum:
                    - dir
                    - fs
                    - netfs
                    - logical
                    - disk
                    - iscsi
                    - iscsi-direct
                    - scsi
                    - mpath
                    - rbd
                    - gluster
                    - zfs
                path:
                  description: The directory that holds the volumes. `dir`, `fs` and `netfs` need it.
                  type: string
                source:
                  description: Where the storage comes from.
                  type: object
                  properties:
                    devices:
                      description: Block devices (`fs`, `logical`, `disk`, `zfs`), or the IQN of the target (`iscsi`).
                      type: array
                      minItems: 1
                      maxItems: 4096
                      items:
                        description: A device or target.
                        type: string
                    hosts:
                      description: The servers (`netfs`, `iscsi`, `rbd`, `gluster`).
                      type: array
                      minItems: 1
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
                          port:
                            description: Its port.
                            type: integer
                            minimum: 1
                            maximum: 65535
                    dir:
                      description: The directory on the server (`netfs`, `gluster`).
                      type: string
                    name:
                      description: The volume group, Ceph pool, Gluster volume or ZFS pool.
                      type: string
                    format:
                      description: The filesystem (`ext4`, `xfs`), protocol (`nfs`, `cifs`) or partition table (`gpt`, `dos`).
                      type: string
                    adapter:
                      description: The SCSI host, such as `host0` (`scsi`).
                      type: string
                    initiator:
                      description: This host's IQN (`iscsi`).
                      type: string
                    auth:
                      description: CHAP (`iscsi`) or cephx (`rbd`) credentials.
                      type: object
                      required:
                        - username
                        - secret
                      properties:
                        username:
                          description: The user.
                          type: string
                        secret:
                          description: A LibvirtSecret, or the UUID of a secret that has no manifest.
                          type: string
                permissions:
                  description: Who may use the directory at `path`.
                  type: object
                  properties:
                    mode:
                      description: In octal and in quotes, such as `"0711"`.
                      type: string
                      pattern: ^0?[0-7]{3}$
                    owner:
                      description: A user id.
                      type: integer
                      minimum: 0
                    group:
                      description: A group id.
                      type: integer
                      minimum: 0
                formatDevices:
                  description: Format `source.devices` if the pool has never started. A device that holds a filesystem is
                    refused.
                  type: boolean
                state:
                  description: The default is `Running`. `Manual` neither starts nor stops it.
                  type: string
                  enum:
                    - Running
                    - Stopped
                    - Manual
                autostart:
                  description: Start with the host. The default is true where `state` is `Running`.
                  type: boolean
                uuid:
                  description: The default is derived from the owner, namespace and name.
                  type: string
                xml:
                  description: A partial libvirt `<pool>` document, merged over what the other fields render.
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
