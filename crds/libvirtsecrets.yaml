# Generated from src/api by `npm run generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: libvirtsecrets.virtloop.dev
spec:
  group: virtloop.dev
  scope: Namespaced
  names:
    kind: LibvirtSecret
    plural: libvirtsecrets
    singular: libvirtsecret
    shortNames:
      - vlsecret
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
        - name: UUID
          type: string
          jsonPath: .status.uuid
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
          description: A passphrase or key that libvirt holds, for encrypted volumes and network storage.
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
              description: The secret as it should be.
              type: object
              properties:
                value:
                  description: The value. With neither this nor `valueFrom`, it is left alone.
                  type: string
                valueFrom:
                  description: Where to read the value.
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
                encoding:
                  description: "`base64` decodes the value first, as a Ceph key needs. The default is `plain`."
                  type: string
                  enum:
                    - plain
                    - base64
                usage:
                  description: What it is for. No two secrets on a host have the same usage.
                  type: object
                  required:
                    - type
                    - id
                  properties:
                    type:
                      description: The kind of thing that it opens.
                      type: string
                      enum:
                        - volume
                        - ceph
                        - iscsi
                        - tls
                        - vtpm
                    id:
                      description: The volume's path, the iSCSI target, or else a name.
                      type: string
                description:
                  description: A text for people.
                  type: string
                private:
                  description: Have libvirt reveal the value to nobody, which also hides drift in it. This cannot be undone.
                  type: boolean
                ephemeral:
                  description: Keep it only in the daemon's memory.
                  type: boolean
                uuid:
                  description: The default is derived from the namespace and name.
                  type: string
                hostSelector:
                  description: It goes to every Host that has all these labels. The default is every Host.
                  type: object
                  maxProperties: 4096
                  additionalProperties:
                    description: The label's value.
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
