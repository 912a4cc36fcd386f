import { describe, expect, it } from 'vitest';
import { connect } from '../../../src/driver/connect.ts';
import { apply, load, plan } from '../../../src/index.ts';
import { collectFromHost } from '../../../src/resources/import/collect.ts';
import { convert } from '../../../src/resources/import/convert.ts';
import { importers } from '../../../src/resources/index.js';
import { parse } from '../../../src/xml/parse.ts';
import { find, findAll, read } from '../../../src/xml/tree.ts';
import { useHost } from '../../lab/use-host.ts';
import { domainXml } from '../../support/import/definitions.ts';
import { manifest } from '../../support/virtloop.ts';
import { image } from './machine.ts';

const host = useHost();

async function converge(document: any) {
  const loaded = await load([document]);
  const outcome = await apply(loaded, { connect: host.uri });
  expect(outcome).toMatchObject({ obstacles: [], restartRequired: [] });
  expect(await plan(loaded, { connect: host.uri })).toMatchObject({
    changes: [],
    obstacles: [],
    restartRequired: [],
  });
  return outcome;
}

const AGENT = 'org.qemu.guest_agent.0';
const SPICE_DEVICES = `<channel type='spicevmc'><target type='virtio' name='com.redhat.spice.0'/></channel><redirdev bus='usb' type='spicevmc'/></devices>`;
const device = (name: string) => new RegExp(`<${name}\\b.*?</${name}>`, 's');

/** The fields, the replacements that are made by hand, and the values of the devices of one sort afterwards. */
const EDITS: Record<
  string,
  [spec: object, edits: Array<[string | RegExp, string]>, at: string, values: string[]]
> = {
  'the type and address of a display': [
    { graphics: { type: 'vnc' } },
    [
      ["graphics type='vnc'", "graphics type='spice'"],
      [/127\.0\.0\.1/g, '0.0.0.0'],
    ],
    'devices/graphics @type @listen',
    ['vnc 127.0.0.1'],
  ],
  'a display made SPICE, with all that comes with it': [
    { graphics: { type: 'vnc' }, video: 'virtio' },
    [
      [
        device('graphics'),
        "<graphics type='spice'><listen type='none'/><image compression='off'/></graphics>",
      ],
      [/<audio [^>]*>/, "<audio id='1' type='spice'/>"],
      ['</devices>', SPICE_DEVICES],
    ],
    'devices/graphics @type @listen',
    ['vnc 127.0.0.1'],
  ],
  'a display made VNC': [
    { graphics: { type: 'spice', listen: 'none', agent: true, usbRedirection: 2 } },
    [
      [device('graphics'), "<graphics type='vnc' port='5911'/>"],
      [/<audio [^>]*>/, ''],
      [device('channel'), ''],
      [/<redirdev.*<\/redirdev>/s, ''],
    ],
    'devices/graphics @type listen@type',
    ['spice none'],
  ],
  'the address of a display': [
    { graphics: { type: 'vnc' } },
    [
      [
        device('graphics'),
        "<graphics type='vnc' port='5911' autoport='no'><listen type='address'/></graphics>",
      ],
    ],
    'devices/graphics @listen @autoport',
    ['127.0.0.1 yes'],
  ],
  'the video model': [
    { video: 'virtio' },
    [[device('video'), "<video><model type='qxl'/></video>"]],
    'devices/video model@type model@ram',
    ['virtio '],
  ],
  'the bus of a disk': [
    { disks: [{ name: 'root', path: '/srv/root.img' }] },
    [[/<target dev='vda'.*?<\/disk>/s, "<target dev='sda' bus='sata'/></disk>"]],
    'devices/disk target@dev target@bus',
    ['vda virtio'],
  ],
  'the model and source of an interface': [
    { interfaces: [{ name: 'lan', bridge: 'br0' }] },
    [
      ["type='bridge'", "type='direct'"],
      ["bridge='br0'", "dev='eth0' mode='bridge'"],
      ["model type='virtio'", "model type='e1000e'"],
    ],
    'devices/interface @type source@bridge source@dev model@type',
    ['bridge br0  virtio'],
  ],
  'the MAC of an interface': [
    { interfaces: [{ name: 'lan', bridge: 'br0', mac: '52:54:00:00:00:01' }] },
    [['00:00:01', '00:00:02']],
    'devices/interface mac@address',
    ['52:54:00:00:00:01'],
  ],
  'the vCPUs with their topology': [
    { cpu: { count: 2 } },
    [
      ['>2</vcpu>', '>4</vcpu>'],
      ['</cpu>', "<topology sockets='1' cores='2' threads='2'/></cpu>"],
    ],
    'vcpu  @current',
    ['2 '],
  ],
  'the topology': [
    { cpu: { count: 2, topology: { sockets: 1, cores: 2, threads: 1 } } },
    [
      ['>2</vcpu>', '>8</vcpu>'],
      [/<topology [^>]*>/, "<topology sockets='2' dies='2' cores='1' threads='2'/>"],
    ],
    'cpu/topology @sockets @dies @cores @threads',
    ['1 1 2 1'],
  ],
  'the CPU mode': [
    { cpu: { model: 'Nehalem' } },
    [[device('cpu'), "<cpu mode='host-passthrough' migratable='on'><cache mode='passthrough'/></cpu>"]],
    'cpu @mode model',
    ['custom Nehalem'],
  ],
  'the sound model': [
    { sound: 'ich9' },
    [[device('sound'), "<sound model='usb'/>"]],
    'devices/sound @model',
    ['ich9'],
  ],
  'the name of a channel': [
    { guestAgent: true },
    [[AGENT, 'org.libguestfs.channel.0']],
    'devices/channel target@name',
    [AGENT],
  ],
  'the type of a channel': [
    { guestAgent: true },
    [["channel type='unix'", "channel type='pty'"]],
    'devices/channel @type',
    ['unix'],
  ],
  'the TPM': [
    { tpm: {} },
    [[device('tpm'), "<tpm model='tpm-tis'><backend type='emulator' version='1.2'/></tpm>"]],
    'devices/tpm @model backend@version',
    ['tpm-crb 2.0'],
  ],
  'the watchdog': [
    { machine: 'pc', watchdog: {} },
    [[device('watchdog'), "<watchdog model='ib700' action='pause'/>"]],
    'devices/watchdog @model @action',
    ['i6300esb reset'],
  ],
  'the bus of the tablet': [
    { tablet: true },
    [[/<input type='tablet'.*?<\/input>/s, "<input type='tablet' bus='virtio'/>"]],
    'devices/input @bus',
    ['usb', 'ps2', 'ps2'],
  ],
  'the tag of a shared folder': [
    { sharedFolders: [{ tag: 'share', path: '/srv', driver: '9p' }] },
    [["dir='share'", "dir='other'"]],
    'devices/filesystem target@dir',
    ['share'],
  ],
  'the source of randomness': [
    { rng: {} },
    [[/<backend model='random'>.*?<\/backend>/, "<backend model='builtin'/>"]],
    'devices/rng backend@model backend',
    ['random /dev/urandom'],
  ],
};

describe('a hand edit', () => {
  const domain = (name: string, spec: object) =>
    manifest('Domain', name, { state: 'Stopped', memory: { size: '64Mi' }, ...spec });
  async function editByHand(name: string, edits: Array<[string | RegExp, string]>) {
    let xml = await host.virsh('dumpxml', name);
    for (const [from, to] of edits) {
      expect(xml).toMatch(from);
      xml = xml.replace(from, to);
    }
    await host.virshXml(xml, 'define');
  }

  it.each(Object.keys(EDITS))('of %s is put back', async (title) => {
    const [spec, edits, at, values] = EDITS[title];
    const name = `edit-${Object.keys(EDITS).indexOf(title)}`;
    await converge(domain(name, spec));
    await editByHand(name, edits);
    const { changes } = await converge(domain(name, spec));
    expect(changes).toMatchObject([{ action: 'update', cause: 'drift' }]);
    const [path, ...keys] = at.split(' ');
    const found = findAll(parse(await host.virsh('dumpxml', name)), path);
    expect(found.map((node) => keys.map((key) => read(node, key)).join(' '))).toEqual(values);
  });

  it('that removes a device costs none that the domain had beside it', async () => {
    const other = "<channel type='unix'><target type='virtio' name='backup.0'/></channel>";
    await host.virshXml(domainXml('beside', other), 'define');
    const beside = domain('beside', { adopt: true, guestAgent: true });
    await converge(beside);
    await editByHand('beside', [[/(<\/channel>\s*)<channel.*?<\/channel>/s, '$1']]);
    await converge(beside);
    const channels = findAll(parse(await host.virsh('dumpxml', 'beside')), 'devices/channel');
    expect(channels.map((channel) => read(channel, 'target@name'))).toEqual(['backup.0', AGENT]);
  });
});

describe('a guest that runs otherwise than its definition reads', () => {
  const disk = (file: string, dev: string, more = '', source = '', sort = 'disk') =>
    `<disk type="file" device="${sort}"><driver type="${file.endsWith('qcow2') ? 'qcow2' : 'raw'}"/><source file="${file}" ${source}/><target dev="${dev}"/>${more}</disk>`;
  const OPTIONAL = 'startupPolicy="optional"';
  const numa = (...cells: number[]) =>
    `<vcpu>2</vcpu><cpu><numa>${cells.map((size, id) => `<cell id="${id}" cpus="${id}" memory="${size}" unit="KiB"/>`).join('')}</numa></cpu>`;
  const FORMS: Record<string, () => Promise<[devices: string, rest?: string]> | [string, string?]> = {
    missing: () => [
      disk('/srv/gone.iso', 'hdc', '', OPTIONAL, 'cdrom') + disk('/srv/gone.img', 'vda', '', OPTIONAL),
    ],
    transient: async () => [disk(await image(host, 'kiosk.qcow2'), 'vda', '<transient/>')],
    'no-balloon': () => [
      '<memballoon model="none"/>',
      '<memory unit="MiB">128</memory><currentMemory unit="MiB">64</currentMemory>',
    ],
    'odd-memory': () => [
      '<memballoon model="none"/>',
      `<memory unit="KiB">66000</memory>${numa(32800, 32800)}`,
    ],
    'odd-balloon': () => [
      '',
      `<memory unit="KiB">65600</memory><currentMemory unit="KiB">40000</currentMemory>${numa(32800, 32800)}`,
    ],
    dimm: () => [
      '<memory model="dimm"><target><size unit="MiB">128</size><node>0</node></target></memory>',
      `<maxMemory slots="2" unit="GiB">1</maxMemory><features><acpi/></features>${numa(32768, 32768)}`,
    ],
    busy: async () => {
      await host.virshXml(
        `<network><name>lan</name><mtu size="1400"/><portgroup name="staff"/></network>`,
        'net-create',
      );
      return [
        `<interface type="network"><source network="lan" portgroup="staff"/></interface><interface type="user"><link state="down"/></interface>
        ${disk(await image(host, 'busy.img'), 'vda', '<iotune><total_iops_sec>100</total_iops_sec></iotune>')}
        <disk type="block" device="cdrom"><target dev="hdc" tray="open"/></disk>
        <graphics type="vnc"><listen type="socket"/></graphics><channel type="unix"><target type="virtio" name="${AGENT}"/></channel>`,
        '<vcpu current="1" cpuset="0">2</vcpu><genid/><iothreadids><iothread id="5"/></iothreadids><cpu mode="host-model"/><features><acpi/></features>',
      ];
    },
  };

  it.each(Object.keys(FORMS))('is adopted and left in peace: %s', async (name) => {
    await host.virshXml(domainXml(name, ...(await FORMS[name]())), 'define');
    await host.virsh('start', name, '--paused');
    const devices = async () => find(parse(await host.virsh('dumpxml', name, '--inactive')), 'devices');
    const before = await devices();
    const driver = await connect(host.uri);
    try {
      const batches = await collectFromHost(driver, importers, [`Domain/${name}`]);
      const { manifests, notes } = convert(batches, { owner: 'default', host: await driver.hostInfo() });
      expect(notes).toEqual([]);
      const { changes } = await converge(manifests[0]);
      expect(changes).toMatchObject([{ action: 'adopt', fields: [{ field: 'owner' }] }]);
      expect(await devices()).toEqual(before);
    } finally {
      await driver.close();
      await host.virsh('destroy', name);
    }
  });
});
