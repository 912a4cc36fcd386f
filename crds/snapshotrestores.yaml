# Generated from src/api by `npm run generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: snapshotrestores.virtloop.dev
spec:
  group: virtloop.dev
  scope: Namespaced
  names:
    kind: SnapshotRestore
    plural: snapshotrestores
    singular: snapshotrestore
    shortNames:
      - vlrestore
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
        - name: Snapshot
          type: string
          jsonPath: .spec.snapshot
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
          description: Reverts a domain to a snapshot. All that the guest has written since is lost.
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
              description: The revert to make, once.
              type: object
              required:
                - snapshot
              properties:
                snapshot:
                  description: A Snapshot, or the libvirt name of a snapshot, such as one of a schedule's.
                  type: string
                domain:
                  description: Whose snapshot it is, unless it is a Snapshot or that of a schedule with one domain.
                  type: string
                memory:
                  description: With `false` only the disks are rolled back, and the guest boots from them. After a restore that
                    failed, changing this tries again.
                  type: boolean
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
