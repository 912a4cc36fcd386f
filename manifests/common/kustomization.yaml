# What the Deployment and the DaemonSet both need.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: virtloop
resources:
  - ../../crds
  - namespace.yaml
  - cluster-role.yaml
  - rbac.yaml
