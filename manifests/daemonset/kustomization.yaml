apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: virtloop
resources:
  - ../common
  - daemonset.yaml
patches:
  - path: namespace.yaml
