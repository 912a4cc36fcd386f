# yaml-language-server: $schema=../../schema/manifest.json
# A server on the same LAN as its host. The host must have the bridge br0 already, with its uplink in it.
# Put in your own addresses and public key.
apiVersion: virtloop.dev/v1
kind: StoragePool
metadata: { name: servers }
spec: { type: dir, path: /var/lib/libvirt/images/servers }
---
# Downloaded once. To have it checked, name a dated build in place of "latest", and add its line of
# Debian's SHA512SUMS as source.sha512.
apiVersion: virtloop.dev/v1
kind: Volume
metadata: { name: servers-base }
spec:
  pool: servers
  source:
    url: https://cloud.debian.org/images/cloud/trixie/latest/debian-13-genericcloud-amd64.qcow2
---
# A full copy, so that the server depends on no other volume.
apiVersion: virtloop.dev/v1
kind: Volume
metadata: { name: server-root }
spec: { pool: servers, source: { volume: servers-base }, capacity: 40Gi }
---
apiVersion: virtloop.dev/v1
kind: Domain
metadata: { name: server }
spec:
  autostart: true
  cpu: { count: 2, max: 8 }
  memory: { size: 4Gi, max: 16Gi }
  disks:
    - { name: root, volume: server-root, cache: none, discard: unmap }
  interfaces:
    - { name: lan, bridge: br0 }
  # libvirt has no lease to read on a bridge, so "virtloop status" asks the agent for the address.
  guestAgent: true
  cloudInit:
    sshAuthorizedKeys:
      - ssh-ed25519 AAAAReplaceThisWithYourOwnPublicKeyAAAAAAAAAAAA
    # Leave this out to use the LAN's DHCP server.
    networkConfig: |
      version: 2
      ethernets:
        lan:
          match: { name: "en*" }
          addresses: [192.168.1.50/24]
          routes: [{ to: 0.0.0.0/0, via: 192.168.1.1 }]
          nameservers: { addresses: [192.168.1.1] }
    userData: |
      #cloud-config
      packages: [qemu-guest-agent]
      runcmd:
        - systemctl start qemu-guest-agent
