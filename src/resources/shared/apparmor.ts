/** What libvirt cannot do on a host whose guests AppArmor confines. */
import type { HostInfo } from '../../driver/driver.js';
import { parse } from '../../xml/parse.js';
import { findAll } from '../../xml/tree.js';

const MERGES_AFTER_RESTART = 12_001_000;
/** From the profile that libvirt ships for virt-aa-helper, which writes each guest's own. */
const HELPER_READS = /^\/(var\/lib\/libvirt\/images|srv|mnt|opt|media)\/|\.(img|qcow2?)$/;

const confining = new WeakMap<HostInfo, boolean>();

export function hasAppArmor(host: HostInfo): boolean {
  const known =
    confining.get(host) ??
    findAll(parse(host.capabilities), 'host/secmodel/model').some(({ text }) => text === 'apparmor');
  confining.set(host, known);
  return known;
}

/** Whether libvirt may look in this image for its backing file when it writes a guest's profile. */
export function helperReads(path: string): boolean {
  return HELPER_READS.test(path);
}

/** A guest starts with a rule that denies it writes to its backing files, and no later grant can undo that. */
export function deniesMerges(host: HostInfo): boolean {
  return host.libvirtVersion < MERGES_AFTER_RESTART && hasAppArmor(host);
}
