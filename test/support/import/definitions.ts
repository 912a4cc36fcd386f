/** Definitions in which import has to split elements between typed fields and `xml`. */
const slot = (number: number) => `<address type="pci" domain="0" bus="0" slot="${number}" function="0"/>`;

export function domainXml(name: string, devices: string, rest = '', os = '<type machine="pc">hvm</type>') {
  const memory = rest.includes('<memory ') ? '' : '<memory unit="MiB">64</memory>';
  return `<domain type="qemu"><name>${name}</name>${memory}<os>${os}</os>${rest}<devices>${devices}</devices></domain>`;
}

export const OWN_DEFINITIONS = [
  domainXml(
    'own-desktop',
    `<graphics type="spice" autoport="yes"><listen type="address"/><image compression="off"/></graphics>
    <sound model="ich6"><codec type="micro"/>${slot(20)}</sound>
    <video><model type="qxl" vram="32768" heads="2"/></video>
    <rng model="virtio"><rate bytes="1024" period="1000"/><backend model="random">/dev/random</backend></rng>
    <watchdog model="i6300esb" action="poweroff">${slot(21)}</watchdog>
    <input type="tablet" bus="usb"><address type="usb" bus="0" port="2"/></input>
    <redirdev bus="usb" type="spicevmc"><alias name="ua-one"/></redirdev><redirdev bus="usb" type="spicevmc"><alias name="ua-two"/></redirdev>
    <channel type="unix"><target type="virtio" name="org.qemu.guest_agent.0"/><address type="virtio-serial" controller="0" bus="0" port="7"/></channel>
    <filesystem type="mount" accessmode="squash"><source dir="/srv"/><target dir="share"/>${slot(22)}</filesystem>
    <tpm model="tpm-tis"><backend type="emulator" version="2.0" persistent_state="yes"/></tpm>`,
    `<vcpu>2</vcpu><features><acpi/><hyperv><relaxed state="on"/><spinlocks state="on" retries="4096"/></hyperv></features>
    <cpu mode="custom"><model fallback="forbid">Nehalem</model><topology sockets="1" cores="2" threads="1"/></cpu>
    <clock offset="localtime"><timer name="rtc" tickpolicy="catchup"/></clock>`,
    '<type machine="pc">hvm</type><bootmenu enable="yes" timeout="3000"/>',
  ),
  domainXml(
    'own-server',
    `<disk type="file"><driver type="qcow2" cache="none" detect_zeroes="on"/><source file="/srv/a.img" startupPolicy="optional"/><target dev="vda"/></disk>
    <disk type="network"><driver type="raw"/><source protocol="gluster" name="vol/b"><host name="one.example" port="24007" transport="rdma"/></source><target dev="vdb"/></disk>
    <interface type="bridge"><mac address="52:54:00:00:00:01"/><source bridge="br0"/><model type="virtio"/><driver queues="2"/>
      <virtualport type="openvswitch"/><vlan trunk="yes"><tag id="4" nativeMode="untagged"/><tag id="7"/></vlan></interface>
    <sound model="ac97">${slot(20)}</sound><sound model="es1370">${slot(21)}</sound>`,
    '<memoryBacking><hugepages><page size="2" unit="M"/></hugepages><locked/></memoryBacking><features><acpi/></features>',
    '<type machine="pc">hvm</type><loader readonly="yes" type="pflash">/usr/share/OVMF/OVMF_CODE.fd</loader>',
  ),
  `<network><name>own-office</name><forward mode="nat"><nat><port start="2000" end="3000"/></nat></forward><bridge name="virbr80" macTableManager="libvirt"/>
    <ip address="192.168.80.1" netmask="255.255.255.0" localPtr="yes"><dhcp>
      <range start="192.168.80.20" end="192.168.80.50"><lease expiry="12" unit="hours"/></range><range start="192.168.80.100" end="192.168.80.150"/>
      <host mac="52:54:00:00:00:02" name="printer" ip="192.168.80.5"><lease expiry="0"/></host>
    </dhcp></ip>
    <portgroup name="staff" trustGuestRxFilters="yes"><bandwidth><inbound average="1000"/></bandwidth></portgroup></network>`,
];
