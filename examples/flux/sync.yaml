# Installs the operator, then the machines, from your own repository. Flux reads virtloop's conditions as they are.
apiVersion: source.toolkit.fluxcd.io/v1
kind: GitRepository
metadata: { name: infrastructure, namespace: flux-system }
spec:
  url: https://git.example.org/infrastructure.git
  ref: { branch: main }
  interval: 1m
---
apiVersion: kustomize.toolkit.fluxcd.io/v1
kind: Kustomization
metadata: { name: virtloop, namespace: flux-system }
spec:
  sourceRef: { kind: GitRepository, name: infrastructure }
  # A copy of virtloop's manifests/, with its crds/ beside it.
  path: ./virtloop/manifests
  images:
    - { name: virtloop, newName: registry.example.org/virtloop }
  interval: 1h
  prune: false
  wait: true
---
apiVersion: kustomize.toolkit.fluxcd.io/v1
kind: Kustomization
metadata: { name: machines, namespace: flux-system }
spec:
  dependsOn:
    - name: virtloop
  sourceRef: { kind: GitRepository, name: infrastructure }
  path: ./machines
  targetNamespace: virtloop
  interval: 10m
  # A manifest that is taken out of Git is deleted, by its deletionPolicy.
  prune: true
  # Deleting this Kustomization itself deletes no machine. The field needs Flux 2.5.
  deletionPolicy: Orphan
  # Healthy once every object is Ready, which can take an image's download.
  wait: true
  timeout: 15m
