# A hostPath volume is allowed at no other level.
apiVersion: v1
kind: Namespace
metadata:
  name: virtloop
  labels:
    pod-security.kubernetes.io/enforce: privileged
