# Neither has Argo CD's resources finalizer, so deleting an Application deletes nothing else.
apiVersion: argoproj.io/v1alpha1
kind: Application
metadata: { name: virtloop, namespace: argocd }
spec:
  project: default
  source:
    repoURL: https://git.example.org/infrastructure.git
    targetRevision: main
    # A copy of virtloop's manifests/, with its crds/ beside it.
    path: virtloop/manifests
    kustomize:
      images: [virtloop=registry.example.org/virtloop:0.1.0]
  destination: { server: https://kubernetes.default.svc, namespace: virtloop }
  syncPolicy:
    automated: { selfHeal: true }
---
apiVersion: argoproj.io/v1alpha1
kind: Application
metadata: { name: machines, namespace: argocd }
spec:
  project: default
  source:
    repoURL: https://git.example.org/infrastructure.git
    targetRevision: main
    path: machines
  destination: { server: https://kubernetes.default.svc, namespace: virtloop }
  syncPolicy:
    # A manifest that is taken out of Git is deleted, by its deletionPolicy.
    # Never add Replace=true or Force=true, which can delete an object to make it again.
    automated: { prune: true, selfHeal: true }
    # The first sync may come before the CRDs.
    retry:
      limit: 10
      backoff: { duration: 10s, maxDuration: 2m }
