apiVersion: v1
kind: ServiceAccount
metadata:
  name: virtloop
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: virtloop
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: virtloop }
subjects:
  - { kind: ServiceAccount, name: virtloop, namespace: virtloop }
---
# Used only in the namespaces where a manifest names a Secret or a ConfigMap.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: virtloop-values
rules:
  - apiGroups: [""]
    resources: [secrets, configmaps]
    verbs: [list, watch]
---
# To keep the operator out of other namespaces' Secrets, put a RoleBinding in each that needs one instead.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: virtloop-values
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: virtloop-values }
subjects:
  - { kind: ServiceAccount, name: virtloop, namespace: virtloop }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: virtloop-lease
rules:
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [get, create, update]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: virtloop-lease
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: Role, name: virtloop-lease }
subjects:
  - { kind: ServiceAccount, name: virtloop, namespace: virtloop }
