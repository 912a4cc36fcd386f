# Made by `npm run generate` from the schemas.
nameReference:
  - kind: ConfigMap
    version: v1
    fieldSpecs:
      - {group: virtloop.dev, kind: Host, path: spec/ssh/privateKeyFrom/configMapKeyRef/name}
      - {group: virtloop.dev, kind: Host, path: spec/ssh/knownHostsFrom/configMapKeyRef/name}
      - {group: virtloop.dev, kind: Host, path: spec/tls/caFrom/configMapKeyRef/name}
      - {group: virtloop.dev, kind: Host, path: spec/tls/certificateFrom/configMapKeyRef/name}
      - {group: virtloop.dev, kind: Host, path: spec/tls/keyFrom/configMapKeyRef/name}
      - {group: virtloop.dev, kind: LibvirtSecret, path: spec/valueFrom/configMapKeyRef/name}
      - {group: virtloop.dev, kind: Domain, path: spec/graphics/passwordFrom/configMapKeyRef/name}
      - {group: virtloop.dev, kind: Domain, path: spec/cloudInit/sshAuthorizedKeysFrom/configMapKeyRef/name}
      - {group: virtloop.dev, kind: Domain, path: spec/cloudInit/userDataFrom/configMapKeyRef/name}
      - {group: virtloop.dev, kind: Domain, path: spec/cloudInit/networkConfigFrom/configMapKeyRef/name}
      - {group: virtloop.dev, kind: Domain, path: spec/cloudInit/metaDataFrom/configMapKeyRef/name}
      - {group: virtloop.dev, kind: Domain, path: spec/ignition/configFrom/configMapKeyRef/name}
  - kind: Domain
    group: virtloop.dev
    fieldSpecs:
      - {group: virtloop.dev, kind: Snapshot, path: spec/domain}
      - {group: virtloop.dev, kind: SnapshotSchedule, path: spec/domain}
      - {group: virtloop.dev, kind: SnapshotRestore, path: spec/domain}
  - kind: Host
    group: virtloop.dev
    fieldSpecs:
      - {group: virtloop.dev, kind: Domain, path: spec/host}
  - kind: LibvirtSecret
    group: virtloop.dev
    fieldSpecs:
      - {group: virtloop.dev, kind: StoragePool, path: spec/source/auth/secret}
      - {group: virtloop.dev, kind: Volume, path: spec/encryption/secret}
      - {group: virtloop.dev, kind: Domain, path: spec/disks/network/auth/secret}
  - kind: Network
    group: virtloop.dev
    fieldSpecs:
      - {group: virtloop.dev, kind: Domain, path: spec/interfaces/network}
  - kind: NetworkFilter
    group: virtloop.dev
    fieldSpecs:
      - {group: virtloop.dev, kind: NetworkFilter, path: spec/rules/filter}
      - {group: virtloop.dev, kind: Domain, path: spec/interfaces/filter}
  - kind: Secret
    version: v1
    fieldSpecs:
      - {group: virtloop.dev, kind: Host, path: spec/ssh/privateKeyFrom/secretKeyRef/name}
      - {group: virtloop.dev, kind: Host, path: spec/ssh/knownHostsFrom/secretKeyRef/name}
      - {group: virtloop.dev, kind: Host, path: spec/tls/caFrom/secretKeyRef/name}
      - {group: virtloop.dev, kind: Host, path: spec/tls/certificateFrom/secretKeyRef/name}
      - {group: virtloop.dev, kind: Host, path: spec/tls/keyFrom/secretKeyRef/name}
      - {group: virtloop.dev, kind: LibvirtSecret, path: spec/valueFrom/secretKeyRef/name}
      - {group: virtloop.dev, kind: Domain, path: spec/graphics/passwordFrom/secretKeyRef/name}
      - {group: virtloop.dev, kind: Domain, path: spec/cloudInit/sshAuthorizedKeysFrom/secretKeyRef/name}
      - {group: virtloop.dev, kind: Domain, path: spec/cloudInit/userDataFrom/secretKeyRef/name}
      - {group: virtloop.dev, kind: Domain, path: spec/cloudInit/networkConfigFrom/secretKeyRef/name}
      - {group: virtloop.dev, kind: Domain, path: spec/cloudInit/metaDataFrom/secretKeyRef/name}
      - {group: virtloop.dev, kind: Domain, path: spec/ignition/configFrom/secretKeyRef/name}
  - kind: Snapshot
    group: virtloop.dev
    fieldSpecs:
      - {group: virtloop.dev, kind: SnapshotRestore, path: spec/snapshot}
  - kind: StoragePool
    group: virtloop.dev
    fieldSpecs:
      - {group: virtloop.dev, kind: Volume, path: spec/pool}
      - {group: virtloop.dev, kind: Domain, path: spec/cloudInit/pool}
      - {group: virtloop.dev, kind: Domain, path: spec/ignition/pool}
  - kind: Volume
    group: virtloop.dev
    fieldSpecs:
      - {group: virtloop.dev, kind: Volume, path: spec/backing}
      - {group: virtloop.dev, kind: Volume, path: spec/source/volume}
      - {group: virtloop.dev, kind: Domain, path: spec/disks/volume}
