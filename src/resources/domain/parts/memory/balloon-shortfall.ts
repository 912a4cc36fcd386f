/**
 * libvirt shows where a balloon is, never where it was told to go. So where a guest stops short, that is noted in
 * the running domain, and it is not asked again and again. QEMU keeps the target, and the guest goes on trying.
 */
import { type Element, find } from '../../../../xml/tree.js';

export const SHORTFALL = { prefix: 'virtloop-balloon', uri: 'https://virtloop.dev/balloon' };

/** In KiB. */
export interface Shortfall {
  asked: number;
  reached: number;
}

export function shortfallXml({ asked, reached }: Shortfall): string {
  return `<shortfall asked="${asked}" reached="${reached}"/>`;
}

export function shortfallOf(live: Element): Shortfall | undefined {
  const node = find(live, 'metadata')?.children.find(({ attributes }) =>
    Object.values(attributes).includes(SHORTFALL.uri),
  );
  return node && { asked: Number(node.attributes.asked), reached: Number(node.attributes.reached) };
}
