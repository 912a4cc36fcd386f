import { clone, type Element, erase, find, findAll, read, write } from '../../../xml/tree.js';

const NBD_PORT = 10_809;

/** The file or block device of a `<disk>` or `<backingStore>`. */
export function sourceOf(disk: Element | undefined): string | undefined {
  return read(disk, 'source@file') ?? read(disk, 'source@dev');
}

/** What tells the image of a `<disk>` or `<backingStore>` from others, wherever it is. A file's is its path. */
export function imageOf(disk: Element | undefined): string | undefined {
  const source = find(disk, 'source');
  const { protocol, name = '', pool, volume } = source?.attributes ?? {};
  if (protocol === undefined) return sourceOf(disk) ?? (volume && `${pool}/${volume}`);
  const server = read(source, 'host@name') ?? read(source, 'host@socket') ?? '';
  // libvirt fills in ports and LUN 0. Only an NBD export may have nothing but its port to be known by.
  const port = protocol === 'nbd' ? `:${read(source, 'host@port') ?? NBD_PORT}` : '';
  return `${protocol}://${server}${port}/${protocol === 'iscsi' ? name.replace(/\/0$/, '') : name}`;
}

/** Gives `disk` the image of `other`, with its format and what lies below it. */
export function takeImage(disk: Element, other: Element): void {
  for (const name of ['source', 'backingStore']) {
    erase(disk, name);
    disk.children.push(...findAll(other, name).map(clone));
  }
  for (const path of ['@type', 'driver@type']) write(disk, path, read(other, path));
}

/** The images below a disk's own, as far as the document tells. */
export function backingChainOf(disk: Element | undefined): string[] {
  const below = find(disk, 'backingStore');
  const image = imageOf(below);
  return image === undefined ? [] : [image, ...backingChainOf(below)];
}

export function isRemovable(disk: Element): boolean {
  return disk.attributes.device === 'cdrom' || disk.attributes.device === 'floppy';
}

export const targetOf = (disk: Element | undefined): string | undefined => read(disk, 'target@dev');
