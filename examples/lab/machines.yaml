# yaml-language-server: $schema=../../schema/manifest.json
# Each ip is reserved in the network's DHCP service, so the guests need no network settings.
apiVersion: virtloop.dev/v1
kind: Volume
metadata: { name: control-root }
# Unlike the default, Delete lets "virtloop delete" take the disk too.
spec: { pool: lab, backing: lab-base, capacity: 20Gi, deletionPolicy: Delete }
---
apiVersion: virtloop.dev/v1
kind: Domain
metadata: { name: control }
spec:
  cpu: { count: 2 }
  memory: { size: 2Gi }
  disks: [{ name: root, volume: control-root }]
  interfaces: [{ name: lab, network: lab, ip: 192.168.79.11 }]
  cloudInit:
    sshAuthorizedKeysFrom: { configMapKeyRef: { name: lab, key: ssh-keys } }
---
apiVersion: virtloop.dev/v1
kind: Volume
metadata: { name: worker-1-root }
spec: { pool: lab, backing: lab-base, capacity: 20Gi, deletionPolicy: Delete }
---
apiVersion: virtloop.dev/v1
kind: Domain
metadata: { name: worker-1 }
spec:
  cpu: { count: 2 }
  memory: { size: 4Gi }
  disks: [{ name: root, volume: worker-1-root }]
  interfaces: [{ name: lab, network: lab, ip: 192.168.79.12 }]
  cloudInit:
    sshAuthorizedKeysFrom: { configMapKeyRef: { name: lab, key: ssh-keys } }
---
apiVersion: virtloop.dev/v1
kind: Volume
metadata: { name: worker-2-root }
spec: { pool: lab, backing: lab-base, capacity: 20Gi, deletionPolicy: Delete }
---
apiVersion: virtloop.dev/v1
kind: Domain
metadata: { name: worker-2 }
spec:
  cpu: { count: 2 }
  memory: { size: 4Gi }
  disks: [{ name: root, volume: worker-2-root }]
  interfaces: [{ name: lab, network: lab, ip: 192.168.79.13 }]
  cloudInit:
    sshAuthorizedKeysFrom: { configMapKeyRef: { name: lab, key: ssh-keys } }
