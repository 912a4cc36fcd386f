# yaml-language-server: $schema=../../schema/manifest.json
# What the three machines in machines.yaml share. Put your public key at the end, and then:
#   virtloop apply examples/lab
#   ssh debian@192.168.79.11
apiVersion: virtloop.dev/v1
kind: StoragePool
metadata: { name: lab }
spec: { type: dir, path: /var/lib/libvirt/images/lab }
---
# Downloaded once. To have it checked, name a dated build in place of "latest", and add its line of
# Debian's SHA512SUMS as source.sha512.
apiVersion: virtloop.dev/v1
kind: Volume
metadata: { name: lab-base }
spec:
  pool: lab
  source:
    url: https://cloud.debian.org/images/cloud/trixie/latest/debian-13-genericcloud-amd64.qcow2
---
apiVersion: virtloop.dev/v1
kind: Network
metadata: { name: lab }
spec:
  mode: nat
  addresses:
    - cidr: 192.168.79.1/24
      dhcp:
        ranges: [{ start: 192.168.79.100, end: 192.168.79.199 }]
---
apiVersion: v1
kind: ConfigMap
metadata: { name: lab }
data:
  # One on each line.
  ssh-keys: |
    ssh-ed25519 AAAAReplaceThisWithYourOwnPublicKeyAAAAAAAAAAAA
