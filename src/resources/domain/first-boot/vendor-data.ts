/**
 * What virtloop adds to the seed of a new guest, so that it takes up what is plugged in later. It is vendor data,
 * so the user's own stays untouched, and a boot hook, since a user's `bootcmd` or `write_files` would replace ours.
 * A change to any of this text rewrites the seed of every such guest.
 */

const HEADER = '#cloud-config-archive\n';
const SHORT_FORM = 'virtloop-user.cfg';

const HOTPLUG = `
mkdir -p /etc/udev/rules.d
cat >/etc/udev/rules.d/80-virtloop-hotplug.rules <<'RULES'
# Written by cloud-init at each boot, from virtloop's vendor data.
SUBSYSTEM=="cpu", ACTION=="add", TEST=="online", ATTR{online}=="0", ATTR{online}="1"
# With this policy the kernel can give most of the memory back, and keeps enough for itself.
SUBSYSTEM=="memory", ACTION=="add", ATTR{state}=="offline", PROGRAM="/bin/sh -c 'echo auto-movable >/sys/module/memory_hotplug/parameters/online_policy; true'", ATTR{state}="online"
RULES
udevadm control --reload
# For what was plugged in while the guest booted.
udevadm trigger --action=add --subsystem-match=cpu --attr-match=online=0
udevadm trigger --action=add --subsystem-match=memory --attr-match=state=offline

# The last in order, so any other file that matches an interface wins.
network=/etc/systemd/network/zz-virtloop.network
# networkctl needs the system bus, which starts after this script has ended.
reload() { ! systemctl -q is-active systemd-networkd || systemd-run -q --no-block networkctl reload; }
`;

const DHCP_ON_THE_REST = `
if [ -d /etc/systemd/network ] && [ ! -s $network ]; then
  cat >$network <<'NETWORK'
# Written by cloud-init, from virtloop's vendor data. cloudInit.networkConfig takes it away.
[Match]
Type=ether
Path=pci-* platform-* ccw-*

[Link]
RequiredForOnline=no

[Network]
DHCP=ipv4

[DHCPv4]
RouteMetric=2048

[IPv6AcceptRA]
RouteMetric=2048
NETWORK
  chmod 644 $network
  reload
fi
`;

const NO_DHCP = `
if [ -e $network ]; then
  rm $network
  reload
fi
`;

/** By default cloud-init reads the network's configuration only at the first boot. */
const NETWORK_AT_EACH_BOOT = '#cloud-config\nupdates: {network: {when: [boot-new-instance, boot]}}\n';

export function vendorData(shortForm: Buffer | undefined, hasNetworkConfig: boolean): Buffer {
  const script = `#!/bin/sh${HOTPLUG}${hasNetworkConfig ? NO_DHCP : DHCP_ON_THE_REST}exit 0\n`;
  const parts = [
    { type: 'text/cloud-boothook', filename: 'virtloop-hotplug', content: script },
    { type: 'text/cloud-config', filename: 'virtloop-network.cfg', content: NETWORK_AT_EACH_BOOT },
    ...(shortForm ? [{ type: 'text/cloud-config', filename: SHORT_FORM, content: String(shortForm) }] : []),
  ];
  return Buffer.from(`${HEADER}${JSON.stringify(parts, undefined, 2)}\n`);
}

/** What `user` and `sshAuthorizedKeys` became, in vendor data with or without the additions. */
export function shortFormIn(file: Buffer | undefined): Buffer | undefined {
  if (!String(file).startsWith(HEADER)) return file;
  try {
    const parts: Array<{ filename: string; content: string }> = JSON.parse(String(file).slice(HEADER.length));
    const part = parts.find(({ filename }) => filename === SHORT_FORM);
    return part && Buffer.from(part.content);
  } catch {
    return undefined;
  }
}
