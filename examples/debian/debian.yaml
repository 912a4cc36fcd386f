# yaml-language-server: $schema=../../schema/manifest.json
# Debian from its cloud image. Put your public key at the end, and then:
#   virtloop apply examples/debian
#   virtloop status examples/debian    # shows the address, for ssh debian@ADDRESS
apiVersion: virtloop.dev/v1
kind: StoragePool
metadata: { name: debian }
spec: { type: dir, path: /var/lib/libvirt/images/debian }
---
# Downloaded once. To have it checked, name a dated build in place of "latest", and add its line of
# Debian's SHA512SUMS as source.sha512.
apiVersion: virtloop.dev/v1
kind: Volume
metadata: { name: debian-base }
spec:
  pool: debian
  source:
    url: https://cloud.debian.org/images/cloud/trixie/latest/debian-13-genericcloud-amd64.qcow2
---
# The guest writes to this overlay, and grows its filesystem to fit at the first boot.
apiVersion: virtloop.dev/v1
kind: Volume
metadata: { name: debian-root }
spec: { pool: debian, backing: debian-base, capacity: 20Gi }
---
apiVersion: virtloop.dev/v1
kind: Network
metadata: { name: debian }
spec:
  mode: nat
  addresses:
    - cidr: 192.168.78.1/24
      dhcp:
        ranges: [{ start: 192.168.78.100, end: 192.168.78.199 }]
---
apiVersion: virtloop.dev/v1
kind: Domain
metadata: { name: debian }
spec:
  # Up to max, an edit of count or size reaches the running guest.
  cpu: { count: 2, max: 8 }
  memory: { size: 2Gi, max: 8Gi }
  disks:
    - { name: root, volume: debian-root, discard: unmap }
  interfaces:
    - { name: lan, network: debian }
  guestAgent: true
  rng: {}
  cloudInit:
    sshAuthorizedKeys:
      - ssh-ed25519 AAAAReplaceThisWithYourOwnPublicKeyAAAAAAAAAAAA
    userData: |
      #cloud-config
      packages: [qemu-guest-agent]
      runcmd:
        - systemctl start qemu-guest-agent
