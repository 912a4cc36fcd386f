# Generated from src/api by `npm run generate`.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: virtloop
rules:
  - apiGroups:
      - virtloop.dev
    resources:
      - hosts
      - libvirtsecrets
      - storagepools
      - volumes
      - networks
      - networkfilters
      - domains
      - snapshots
      - snapshotschedules
      - snapshotrestores
    verbs:
      - list
      - watch
      - patch
  - apiGroups:
      - virtloop.dev
    resources:
      - hosts/status
      - libvirtsecrets/status
      - storagepools/status
      - volumes/status
      - networks/status
      - networkfilters/status
      - domains/status
      - snapshots/status
      - snapshotschedules/status
      - snapshotrestores/status
    verbs:
      - patch
  - apiGroups:
      - apiextensions.k8s.io
    resources:
      - customresourcedefinitions
    resourceNames:
      - hosts.virtloop.dev
      - libvirtsecrets.virtloop.dev
      - storagepools.virtloop.dev
      - volumes.virtloop.dev
      - networks.virtloop.dev
      - networkfilters.virtloop.dev
      - domains.virtloop.dev
      - snapshots.virtloop.dev
      - snapshotschedules.virtloop.dev
      - snapshotrestores.virtloop.dev
    verbs:
      - get
  - apiGroups:
      - ""
    resources:
      - events
    verbs:
      - create
      - patch
