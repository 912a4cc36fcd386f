# Generated from src/api by `npm run generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: snapshotschedules.virtloop.dev
spec:
  group: virtloop.dev
  scope: Namespaced
  names:
    kind: SnapshotSchedule
    plural: snapshotschedules
    singular: snapshotschedule
    shortNames:
      - vlschedule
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
        - name: Domain
          type: string
          jsonPath: .spec.domain
        - name: Schedule
          type: string
          jsonPath: .spec.schedule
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
          description: Takes snapshots of domains by a cron expression, and deletes its old ones.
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
              description: When snapshots are taken, and how long they are kept.
              type: object
              required:
                - schedule
              properties:
                domain:
                  description: A Domain, or the name of a libvirt domain that has no manifest.
                  type: string
                selector:
                  description: In place of `domain`, the namespace's Domains that have these labels.
                  type: object
                  properties:
                    matchLabels:
                      description: Labels that must all have these values.
                      type: object
                      maxProperties: 4096
                      additionalProperties:
                        description: Labels that must all have these values.
                        type: string
                    matchExpressions:
                      description: Conditions that must all hold.
                      type: array
                      maxItems: 4096
                      items:
                        description: One condition.
                        type: object
                        required:
                          - key
                          - operator
                        properties:
                          key:
                            description: The label's name.
                            type: string
                          operator:
                            description: How it is tested.
                            type: string
                            enum:
                              - In
                              - NotIn
                              - Exists
                              - DoesNotExist
                          values:
                            description: For `In` and `NotIn`.
                            type: array
                            maxItems: 4096
                            items:
                              description: A value.
                              type: string
                schedule:
                  description: A cron expression of five fields, or of six with the seconds first.
                  type: string
                timeZone:
                  description: Such as `Europe/Berlin`. The default is `UTC`.
                  type: string
                keep:
                  description: How many snapshots of each domain to keep. The default is all.
                  type: integer
                  minimum: 1
                maxAge:
                  description: A snapshot is deleted once there is one that is later by more than this, such as `30d`.
                  type: string
                memory:
                  description: Whether a running guest's memory is kept too, which is the default. With `false`, its filesystems
                    are frozen through the guest agent, if it has one.
                  type: boolean
                method:
                  description: "`Internal` keeps the snapshot inside qcow2 disks, and `External` puts overlays on the disks. The
                    default is what the host, the disks and the firmware allow."
                  type: string
                  enum:
                    - Internal
                    - External
                description:
                  description: A text for people, which libvirt keeps with the snapshot.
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
