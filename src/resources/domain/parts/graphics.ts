import type { DomainSpec } from '../../../api/kinds/domain/index.js';
import { MAX_VNC_PASSWORD_BYTES } from '../../../api/kinds/domain/rules.js';
import { SECRET } from '../../../xml/claim.js';
import type { FlatDocument } from '../../../xml/flatten.js';
import { serialize } from '../../../xml/serialize.js';
import {
  clone,
  type Element,
  element,
  find,
  findAll,
  read,
  removeChildren,
  write,
} from '../../../xml/tree.js';
import { InvalidField } from '../../shared/definition/fragment.js';
import { readValue } from '../../shared/value-from.js';
import { devicesByPath, pathOf } from './devices.js';
import { addDevices, deviceAt, differsAt, eraseUnnamed, isInFragment, renew } from './named.js';
import { difference, type LiveChange, type Part, type Rendering } from './part.js';

type Graphics = NonNullable<DomainSpec['graphics']>;

const LOOPBACK = '127.0.0.1';
const HOST_DEFAULT = 'host-default';
const DISPLAY = /^(devices\/graphics\[(vnc|spice)\])(.*)$/;
const LISTEN = ['listen@type', 'listen@address', 'listen@socket', 'listen@network'];

export const graphics: Part = {
  render(rendering) {
    const { graphics } = rendering.spec;
    if (!graphics) return;
    const { type, port, keymap, listen } = graphics;
    const inFragment = deviceAt(rendering.fragment, `devices/graphics[${type}]`);
    const listensItself = ['listen', '@listen', '@socket'].some((at) => read(inFragment, at) !== undefined);
    const passwd = passwordOf(graphics, rendering);
    const own = (listen !== undefined || !listensItself) && listenOn(listen ?? LOOPBACK);
    const choosesPort = ['@autoport', '@port', '@tlsPort'].some((at) => read(inFragment, at) !== undefined);
    const isOnAddress = (own || find(inFragment, 'listen'))?.attributes.type === 'address';
    const autoport = port ? 'no' : isOnAddress && !choosesPort ? 'yes' : undefined;
    addDevices(rendering, [element('graphics', { type, port, autoport, keymap, passwd }, [own])]);
  },

  amend(merged, { domain, desired }) {
    if (!domain) return;
    for (const [path, display] of devicesByPath(merged, 'graphics')) {
      const [before, named] = [deviceAt(domain.stored, path), deviceAt(desired, path)];
      if (before && named) amendDisplay(display, before, named);
    }
    if (!deviceAt(merged, 'devices/graphics[spice]')) removeSpiceDevices(merged, desired, domain.stored);
  },

  label(path, { rendering, touched }) {
    if (path.startsWith('devices/audio') && touched.has('devices/graphics[spice]')) return [];
    const [, base = '', type, below = ''] = DISPLAY.exec(path) ?? [];
    const isTyped = rendering.spec.graphics?.type === type;
    if (!type || (!isTyped && isInFragment(rendering, base))) return undefined;
    if (below === '@passwd') return { field: 'graphics.password' };
    if (below === '@keymap') return { field: 'graphics.keymap' };
    if (below === '' || below === '@type') return { field: 'graphics.type', show: showTypes };
    if (/^@(autoport|port)$/.test(below)) {
      const show = (flat: FlatDocument): string | undefined =>
        flat.get(`${base}@autoport`) === 'no' ? flat.get(`${base}@port`) : undefined;
      return { field: 'graphics.port', show };
    }
    if (!/^(@listen|@socket|\/listen)/.test(below)) return undefined;
    return { field: 'graphics.listen', show: (flat) => listenOf((at) => flat.get(`${base}/${at}`)) };
  },

  settles: (path) => DISPLAY.exec(path)?.[3] === '@passwd',

  live: ({ live, stored, governs }) =>
    [...devicesByPath(stored, 'graphics')].flatMap(([path, display]): LiveChange[] => {
      const running = deviceAt(live, path);
      const [has, wants] = [running?.attributes.passwd, display.attributes.passwd];
      if (!running || has === wants || !governs(`${path}@passwd`)) return [];
      const fields = [difference('graphics.password', has && SECRET, wants && SECRET)];
      // Whether a display asks for a password at all is settled when QEMU starts.
      if (has === undefined || wants === undefined) return [{ fields }];
      const updated = clone(running);
      write(updated, '@passwd', wants);
      return [{ fields, apply: ({ driver, ref }) => driver.domains.updateDevice(ref, serialize(updated)) }];
    }),

  import(document, fields) {
    const display = find(document, 'devices/graphics');
    if (!display) return;
    const { type, port, autoport, keymap, passwd } = display.attributes;
    const listen = listenOf((at) => read(display, at)) ?? display.attributes.listen ?? HOST_DEFAULT;
    fields.graphics = {
      type,
      listen: listen === LOOPBACK ? undefined : listen,
      port: autoport === 'no' ? Number(port) : undefined,
      password: passwd,
      keymap,
    };
  },
};

function listenOn(listen: string): Element {
  if (listen === 'none') return element('listen', { type: 'none' });
  if (listen.startsWith('/')) return element('listen', { type: 'socket', socket: listen });
  return element('listen', { type: 'address', address: listen === HOST_DEFAULT ? undefined : listen });
}

function listenOf(valueAt: (path: string) => string | undefined): string | undefined {
  const [type, address, socket, network] = LISTEN.map(valueAt);
  return type === 'address' ? (address ?? HOST_DEFAULT) : (socket ?? (network ? `network ${network}` : type));
}

function passwordOf({ type, password, passwordFrom }: Graphics, { manifest }: Rendering): string | undefined {
  if (!passwordFrom) return password;
  const value = readValue(manifest, passwordFrom)
    .toString()
    .replace(/\r?\n$/, '');
  const refuse = (problem: string): never => {
    throw new InvalidField(['graphics', 'passwordFrom'], `the password must be ${problem}`);
  };
  if (!/^[^\p{Cc}\ufffd-\uffff]+$/u.test(value)) refuse('one line of text');
  if (type === 'vnc' && Buffer.byteLength(value) > MAX_VNC_PASSWORD_BYTES) {
    refuse(`at most ${MAX_VNC_PASSWORD_BYTES} bytes long, since VNC ignores the rest`);
  }
  return value;
}

/** libvirt says the address and the port twice over, and refuses a display whose two sayings differ. */
function amendDisplay(display: Element, before: Element, named: Element): void {
  if (read(named, 'listen@type') === 'address') eraseUnnamed(display, named, ['listen@address']);
  if (differsAt(display, before, LISTEN)) {
    if (findAll(display, 'listen').length === 1) renew(display, named, 'listen');
    eraseUnnamed(display, named, ['@listen', '@socket']);
  }
  if (differsAt(display, before, ['@autoport'])) eraseUnnamed(display, named, ['@port', '@tlsPort']);
}

/** libvirt and virt-manager add these to suit SPICE, and libvirt refuses them without it. */
function removeSpiceDevices(merged: Element, desired: Element, stored: Element): void {
  const hadSpice = deviceAt(stored, 'devices/graphics[spice]') !== undefined;
  const needsSpice = ({ attributes: { type = '' } }: Element): boolean =>
    type === 'spice' || (hadSpice && /^spice(vmc|port)$/.test(type));
  const devices = find(merged, 'devices');
  if (!devices?.children.some(needsSpice)) return;
  const named = new Set(find(desired, 'devices')?.children.filter(needsSpice).map(pathOf));
  if (find(desired, 'devices/audio'))
    for (const audio of findAll(merged, 'devices/audio')) named.add(pathOf(audio));
  removeChildren(devices, (device) => needsSpice(device) && !named.has(pathOf(device)));
  // OpenGL is rendered through the display.
  const hasOpenGl = findAll(merged, 'devices/graphics').some(
    (display) => display.attributes.type === 'egl-headless' || read(display, 'gl@enable') === 'yes',
  );
  if (hadSpice && !hasOpenGl) eraseUnnamed(merged, desired, ['devices/video/model/acceleration']);
}

function showTypes(flat: FlatDocument): string | undefined {
  return ['vnc', 'spice'].filter((type) => flat.has(`devices/graphics[${type}]`)).join(', ') || undefined;
}
