import { type Element, find, read } from '../../../xml/tree.js';
import type { ResolvedDisk } from '../references.js';

/** The file or block device of a `<disk>` or `<backingStore>`. */
export function sourceOf(disk: Element | undefined): string | undefined {
  return read(disk, 'source@file') ?? read(disk, 'source@dev');
}

export function wantedSource({ resolved, path }: ResolvedDisk): string | undefined {
  return resolved?.path ?? path;
}

/** The images below a disk's own, as far as the document tells. */
export function backingChainOf(disk: Element | undefined): string[] {
  const below = find(disk, 'backingStore');
  const source = sourceOf(below);
  return source === undefined ? [] : [source, ...backingChainOf(below)];
}

export function isRemovable(disk: Element): boolean {
  return disk.attributes.device === 'cdrom' || disk.attributes.device === 'floppy';
}
