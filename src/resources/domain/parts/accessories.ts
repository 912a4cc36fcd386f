import { type Element, element, ensure, find, read } from '../../../xml/tree.js';
import { AGENT_CHANNEL } from '../../host/domains/agent.js';
import { type Accessory, accessoryPart } from './accessory.js';
import { inherit, type Part } from './part.js';

const SPICE_CHANNEL = 'com.redhat.spice.0';
const RANDOM_SOURCE = '/dev/urandom';
const WATCHDOG = { model: 'i6300esb', action: 'reset' };

function channel(type: string, name: string): Element {
  return element('channel', { type }, [element('target', { type: 'virtio', name })]);
}

function unusual(value: string | undefined, usual: string | undefined): string | undefined {
  return value === usual ? undefined : value;
}

const tpm: Accessory = {
  field: 'tpm',
  path: 'devices/tpm',
  values: ['@model', '/backend@version', '/backend/device@path'],
  sort: ['@model', 'backend@type', 'backend@version'],
  render({ tpm }, { platform }) {
    if (!tpm) return undefined;
    const {
      version = '2.0',
      device,
      model = platform.isX86 && version === '2.0' ? 'tpm-crb' : undefined,
    } = tpm;
    const backend = device
      ? element('backend', { type: 'passthrough' }, [element('device', { path: device })])
      : element('backend', { type: 'emulator', version });
    return element('tpm', { model: model ?? (platform.isX86 ? 'tpm-tis' : undefined) }, [backend]);
  },
  import: (device) => ({
    model: unusual(device.attributes.model, 'tpm-crb'),
    version: unusual(read(device, 'backend@version'), '2.0'),
    device: read(device, 'backend/device@path'),
  }),
};

const card = (type: string): Element => element('video', {}, [element('model', { type })]);

const video: Accessory = {
  field: 'video',
  path: 'devices/video',
  values: ['/model@type'],
  sort: ['model@type'],
  render(spec, rendering) {
    const { domain, fragment, platform, defaults } = rendering;
    // The boot loaders of some cloud images reset the machine if it has no card.
    if (
      spec.cloudInit &&
      !spec.boot?.kernel &&
      platform.isQemu &&
      platform.isX86 &&
      !find(fragment, 'devices/video')
    )
      ensure(defaults, 'devices').children.push(card('vga'));
    const found = inherit(rendering, 'video', spec.video, () =>
      read(domain?.stored, 'devices/video/model@type'),
    );
    // libvirt's own choice is a Cirrus card, which today's guests hardly drive.
    const needsOne =
      spec.graphics && platform.isQemu && found === undefined && !find(fragment, 'devices/video');
    const type = spec.video ?? (needsOne ? (platform.isX86 ? 'vga' : 'virtio') : undefined);
    return type !== undefined && card(type);
  },
  import: (device) => read(device, 'model@type'),
};

const ACCESSORIES: readonly Accessory[] = [
  tpm,
  video,
  {
    field: 'guestAgent',
    path: `devices/channel[${AGENT_CHANNEL}]`,
    values: [],
    hotplug: { controller: 'devices/controller[virtio-serial,0]' },
    render: ({ guestAgent }) => guestAgent && channel('unix', AGENT_CHANNEL),
    import: () => true,
  },
  {
    field: 'graphics.agent',
    path: `devices/channel[${SPICE_CHANNEL}]`,
    values: [],
    render: ({ graphics }) => graphics?.agent && channel('spicevmc', SPICE_CHANNEL),
    import: ({ attributes }) => attributes.type === 'spicevmc' || undefined,
  },
  {
    field: 'graphics.usbRedirection',
    path: 'devices/redirdev',
    values: ['@type'],
    render: ({ graphics }) =>
      Array.from({ length: graphics?.usbRedirection ?? 0 }, () =>
        element('redirdev', { bus: 'usb', type: 'spicevmc' }),
      ),
    import: (_, all) =>
      all.every(({ attributes }) => attributes.type === 'spicevmc') ? all.length : undefined,
  },
  {
    field: 'tablet',
    path: 'devices/input[tablet,usb]',
    values: [],
    render: ({ tablet }) => tablet && element('input', { type: 'tablet', bus: 'usb' }),
    import: () => true,
  },
  {
    field: 'sound',
    path: 'devices/sound',
    values: ['@model'],
    sort: ['@model'],
    render: ({ sound }) => sound !== undefined && element('sound', { model: sound }),
    import: ({ attributes }) => attributes.model,
  },
  {
    field: 'rng',
    path: 'devices/rng',
    values: ['/backend'],
    hotplug: {},
    render: ({ rng }) =>
      rng &&
      element('rng', { model: 'virtio' }, [
        element('backend', { model: 'random' }, rng.source ?? RANDOM_SOURCE),
      ]),
    import: (device) => ({ source: unusual(read(device, 'backend'), RANDOM_SOURCE) }),
  },
  {
    field: 'watchdog',
    path: 'devices/watchdog',
    values: ['@model', '@action'],
    sort: ['@model'],
    render: ({ watchdog }) => watchdog && element('watchdog', { ...WATCHDOG, ...watchdog }),
    import: ({ attributes: { model, action } }) => ({
      model: unusual(model, WATCHDOG.model),
      action: unusual(action, WATCHDOG.action),
    }),
  },
];

export const accessories: readonly Part[] = ACCESSORIES.map(accessoryPart);
