import { type Element, erase, find, findAll, read, removeChildren } from '../../../xml/tree.js';
import { eraseImplied } from '../../import/fields.js';
import { impliedWatchdog } from '../parts/chipset-watchdog.js';

const DOMAIN = { on_poweroff: 'destroy', on_reboot: 'restart', on_crash: 'destroy', 'clock@offset': 'utc' };
const CPU: Record<string, Record<string, string>> = {
  custom: { '@match': 'exact', 'model@fallback': 'allow' },
  'host-model': { '@check': 'partial' },
  'host-passthrough': { '@check': 'none', '@migratable': 'on' },
  maximum: { '@check': 'none', '@migratable': 'on' },
};
const VIDEO_MEMORY: Record<string, Record<string, string>> = {
  qxl: { '@ram': '65536', '@vram': '65536', '@vgamem': '16384' },
  vga: { '@vram': '16384' },
  cirrus: { '@vram': '16384' },
  vmvga: { '@vram': '16384' },
  bochs: { '@vram': '16384' },
};
const QEMU_CPUS: Record<string, string> = { x86_64: 'qemu64', i686: 'qemu32' };

export const isQemu = (document: Element): boolean =>
  ['qemu', 'kvm'].includes(document.attributes.type ?? '');

export const isX86Qemu = (document: Element): boolean =>
  isQemu(document) && (read(document, 'os/type@arch') ?? '') in QEMU_CPUS;

/** Whether the element says just this, and holds nothing more. */
export function isJust(
  node: Element | undefined,
  attributes: Record<string, string | undefined> = {},
): boolean {
  const keys = new Set([...Object.keys(node?.attributes ?? {}), ...Object.keys(attributes)]);
  return node?.children.length === 0 && [...keys].every((key) => node.attributes[key] === attributes[key]);
}

export function removeDevices(document: Element, devices: ReadonlyArray<Element | undefined>): void {
  removeChildren(find(document, 'devices'), (device) => devices.includes(device));
}

/** Takes out the values that libvirt fills in by itself, just as they are. */
export function eraseImpliedValues(document: Element): void {
  eraseImplied(document, DOMAIN);
  if (isJust(find(document, 'clock'))) erase(document, 'clock');
  if (!find(document, 'numatune')) eraseImplied(document, { 'vcpu@placement': 'static' });
  eraseConsoleOfSerial(document);
  const hasCdrom = findAll(document, 'devices/disk').some(({ attributes }) => attributes.device === 'cdrom');
  const boots = findAll(document, 'os/boot');
  if (!hasCdrom && boots.length === 1 && isJust(boots[0], { dev: 'hd' })) erase(document, 'os/boot');
  if (!isQemu(document)) return;
  eraseImplied(document, {
    'features/hyperv@mode': 'custom',
    'cpu/topology@dies': '1',
    'cpu/topology@clusters': '1',
  });
  for (const disk of findAll(document, 'devices/disk')) eraseImplied(disk, { 'driver@name': 'qemu' });
  for (const display of findAll(document, 'devices/graphics')) eraseImpliedOfDisplay(display);
  eraseImpliedAudio(document);
  if (!isX86Qemu(document)) return;
  eraseImpliedOfCpu(document);
  eraseImpliedOfPc(document);
}

function eraseImpliedOfCpu(document: Element): void {
  const cpu = find(document, 'cpu');
  if (!cpu) return;
  const isQemusOwn =
    document.attributes.type === 'qemu' &&
    cpu.children.every(({ name }) => ['model', 'topology', 'numa'].includes(name)) &&
    read(cpu, 'model') === QEMU_CPUS[read(document, 'os/type@arch') as string] &&
    ['@mode', '@match', '@check', 'model@fallback'].map((at) => read(cpu, at)).join() ===
      'custom,exact,none,forbid' &&
    Object.keys(find(cpu, 'model')?.attributes ?? {}).length === 1;
  if (isQemusOwn) for (const at of ['@mode', '@match', '@check', 'model']) erase(cpu, at);
  else eraseImplied(cpu, CPU[cpu.attributes.mode ?? ''] ?? {});
  if (cpu.attributes.mode === 'custom')
    eraseImplied(cpu, { '@check': document.attributes.type === 'qemu' ? 'none' : 'partial' });
  if (isJust(cpu)) erase(document, 'cpu');
}

function eraseImpliedOfDisplay(display: Element): void {
  const { type, autoport, listen, socket } = display.attributes;
  if (type !== 'vnc' && type !== 'spice') return;
  if (listen === read(display, 'listen@address')) erase(display, '@listen');
  if (socket === read(display, 'listen@socket')) erase(display, '@socket');
  if (autoport !== 'yes' || read(display, 'listen@type') !== 'address') return;
  eraseImplied(display, { '@port': '-1' });
}

function eraseImpliedAudio(document: Element): void {
  const [display, second] = findAll(document, 'devices/graphics');
  const type = { spice: 'spice', vnc: 'none', none: 'none' }[display?.attributes.type ?? 'none'];
  const audios = findAll(document, 'devices/audio');
  const isReferredTo = findAll(document, 'devices/sound/audio').length > 0 || find(display, 'audio');
  if (type && !second && !isReferredTo && audios.length === 1 && isJust(audios[0], { id: '1', type })) {
    removeDevices(document, audios);
  }
}

/** libvirt prints the first serial port a second time, as a console. */
function eraseConsoleOfSerial(document: Element): void {
  const consoles = findAll(document, 'devices/console');
  const isCopy = read(consoles[0], 'target@type') === 'serial' && find(document, 'devices/serial');
  if (isCopy && !find(consoles[0], 'address') && consoles.length === 1 && read(document, 'os/type') === 'hvm')
    removeDevices(document, consoles);
}

function eraseImpliedOfPc(document: Element): void {
  const inputs = findAll(document, 'devices/input').slice(-2);
  if (['mouse', 'keyboard'].every((type, index) => isJust(inputs[index], { type, bus: 'ps2' }))) {
    removeDevices(document, inputs);
  }
  removeDevices(document, [impliedWatchdog(document)]);
  const serials = findAll(document, 'devices/serial');
  const target = find(serials[0], 'target');
  const isUsual = target?.attributes.type === 'isa-serial' && target.attributes.port === '0';
  if (serials.length === 1 && isUsual && !find(serials[0], 'address')) erase(serials[0], 'target');
  const videos = findAll(document, 'devices/video');
  const model = find(videos[0], 'model');
  if (model && videos.length === 1) {
    eraseImplied(model, { '@heads': '1', '@primary': 'yes', ...VIDEO_MEMORY[model.attributes.type ?? ''] });
  }
  const balloon = find(document, 'devices/memballoon');
  if (isJust(balloon, { model: 'virtio' }) && /^(pc|q35)/.test(read(document, 'os/type@machine') ?? '')) {
    removeDevices(document, [balloon]);
  }
}
