/**
 * Keeps the backing chains in a definition true. libvirt believes a chain that is spelt out over the images' own
 * headers, so a stale one shows the guest wrong data. Under AppArmor a guest is denied a base that is not spelt out.
 * Elsewhere none is added, so that none can go stale.
 */
import { isDeepStrictEqual } from 'node:util';
import type { Driver, HostInfo, ObjectRef } from '../../../driver/driver.js';
import { parse } from '../../../xml/parse.js';
import { serialize } from '../../../xml/serialize.js';
import { type Element, find, findAll, read } from '../../../xml/tree.js';
import { type Chain, chainIn, chainOnDisk, runningChain, setChain } from '../../host/domains/chain.js';
import { sourceOf, targetOf } from '../../host/domains/disks.js';
import { parseDomain, runIdOf } from '../../host/domains/lookup.js';
import { sharedRead } from '../../host/shared-read.js';
import { hasAppArmor, helperReads } from '../../shared/apparmor.js';
import type { Rendering } from '../parts/part.js';

const NONE: Chain = { layers: [], isWhole: false };

const HOST_FRESH_FOR = 60_000;
const readHost = sharedRead((driver) => driver.hostInfo());

interface Question {
  image: string;
  /** The disk that the definition has for this image now. */
  stored: Element | undefined;
  live: Element | undefined;
  /** The definition is being written, or the guest started, whatever the answer. */
  isDue: boolean;
}

/** By image, the chains that the definition must be given. */
export async function findChains(
  driver: Driver,
  host: HostInfo,
  { domain, desired, overlaid }: Rendering,
): Promise<Map<string, Chain>> {
  const stored = new Map(findAll(domain?.stored, 'devices/disk').map((disk) => [sourceOf(disk), disk]));
  const chains = new Map<string, Chain>();
  for (const named of findAll(desired, 'devices/disk')) {
    const image = qcow2ImageOf(overlaid?.get(targetOf(named)) ?? named);
    if (image === undefined || find(named, 'backingStore')) continue;
    const question = { image, stored: stored.get(image), live: domain?.live, isDue: !stored.has(image) };
    const chain = await chainToSpell(driver, host, question);
    if (chain) chains.set(image, chain);
  }
  return chains;
}

/** For just before a start, and after a snapshot: a chain may have changed since the Domain was last looked at. */
export async function correctChains(driver: Driver, ref: ObjectRef): Promise<void> {
  const xml = await driver.domains.xml(ref, 'stored');
  if (!xml.includes('qcow2')) return;
  const host = await readHost(driver, HOST_FRESH_FOR);
  if (!hasAppArmor(host) && !xml.includes('<backingStore')) return;
  const running = parse(await driver.domains.xml(ref, 'live'));
  const live = runIdOf(running) === undefined ? undefined : running;
  if (live && !(await driver.domains.isPersistent(ref))) return;
  const document = parse(xml);
  const named = findAll(parseDomain(xml).record?.definition.claims, 'devices/disk');
  let isChanged = false;
  for (const disk of findAll(document, 'devices/disk')) {
    const image = qcow2ImageOf(disk);
    if (image === undefined || named.some((own) => sourceOf(own) === image && find(own, 'backingStore')))
      continue;
    const chain = await chainToSpell(driver, host, { image, stored: disk, live, isDue: !live });
    if (chain) setChain(disk, chain);
    isChanged ||= chain !== undefined;
  }
  if (isChanged) await driver.domains.define(serialize(document));
}

function qcow2ImageOf(disk: Element): string | undefined {
  return read(disk, 'driver@type') === 'qcow2' ? sourceOf(disk) : undefined;
}

/** Undefined if the definition is right as it is. */
async function chainToSpell(driver: Driver, host: HostInfo, question: Question): Promise<Chain | undefined> {
  const { image, stored, live, isDue } = question;
  const isConfined = hasAppArmor(host);
  const running = runningChain(live, image);
  // One that an earlier virtloop defined, and that starts as it is, is left until its next start.
  const canWait = !isDue && (running !== undefined || helperReads(image));
  if (!find(stored, 'backingStore') && (!isConfined || canWait)) return undefined;
  // libvirt writes the chain itself as a block job ends.
  if (findAll(live, 'devices/disk/mirror').length > 0) return undefined;

  const spelt = chainIn(stored);
  const actual = running ?? (await chainOnDisk(driver, image, spelt));
  const isStale =
    spelt.layers.some((layer, depth) => !isSameImage(layer, actual.layers[depth])) ||
    (spelt.isWhole && actual.layers.length > spelt.layers.length);
  if (!isConfined) return isStale ? NONE : undefined;
  // Part of a chain keeps libvirt from looking for the rest.
  const wanted = actual.isWhole || spelt.layers.length > 0 || !helperReads(image) ? actual : NONE;
  const isShort =
    wanted.layers.length > spelt.layers.length ||
    (wanted.layers.length > 0 && wanted.isWhole && !spelt.isWhole);
  return isStale || isShort ? wanted : undefined;
}

function isSameImage(one: Element, other: Element | undefined): boolean {
  const identify = (layer: Element | undefined): unknown[] => [
    sourceOf(layer) ?? read(layer, 'source@name'),
    read(layer, 'format@type'),
  ];
  return isDeepStrictEqual(identify(one), identify(other));
}
