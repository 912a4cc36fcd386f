apiVersion: v1
kind: Namespace
metadata:
  name: virtloop
  annotations:
    # Deleting a namespace deletes the Domains in it, so Flux and Argo CD are told to leave this one.
    kustomize.toolkit.fluxcd.io/prune: disabled
    argocd.argoproj.io/sync-options: Prune=false,Delete=false
