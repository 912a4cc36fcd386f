/** An OVA is a tar archive of an OVF description, a list of checksums and disks. */
import { createHash, type Hash } from 'node:crypto';
import { posix } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { parse, XmlSyntaxError } from '../../../../xml/parse.js';
import type { Element } from '../../../../xml/tree.js';
import type { Bytes } from '../bytes.js';
import { refused } from '../refusal.js';
import { membersOf } from './tar.js';

const MAX_DESCRIPTION = 16 * 2 ** 20;
const PART_OF_OVA = /^\._|\.(ovf|mf|cert|nvram|vmdk)$/i;
const EXTRACT = 'Take the disk out with tar -xf, and use that as the source';

const notOva = (): Error => refused(`is a tar archive, and not an OVA. ${EXTRACT}`);
const severalDisks = (names: string[]): Error =>
  refused(
    `is an OVA with several disks (${names.map((name) => JSON.stringify(name)).join(', ')}). Take them out with tar -xf, and make a Volume of each`,
  );

/** The one disk in an OVA. It throws before it ends if the rest of the archive shows a fault. */
export async function* diskOfOva(bytes: Bytes): Bytes {
  let described: string | undefined;
  let sums = '';
  let disk: HashedDisk | undefined;
  for await (const member of membersOf(bytes)) {
    const name = posix.basename(member.name);
    if (described === undefined && !PART_OF_OVA.test(name)) throw notOva();
    // macOS's tar adds one of these for each file.
    if (name.startsWith('._')) continue;
    const isSmall = member.size <= MAX_DESCRIPTION;
    if (isSmall && /\.ovf$/i.test(name)) described = diskIn(String(await buffer(member.content)));
    else if (isSmall && /\.mf$/i.test(name)) sums = String(await buffer(member.content));
    else if (described === undefined ? /\.vmdk$/i.test(name) : name === described) {
      if (disk) throw severalDisks([disk.name, name]);
      disk = { name, hashes: hashesFor(name, sums) };
      yield* hashing(member.content, disk);
    }
  }
  requireWhole(disk, described, sums);
}

interface HashedDisk {
  name: string;
  /** By the name of the algorithm. */
  hashes: Map<string, Hash>;
}

/** The list of checksums may come after the disk, which then needs every hash that the list might name. */
function hashesFor(name: string, sums: string): HashedDisk['hashes'] {
  const algorithms = sums ? [...sumsOf(sums, name).keys()] : ['sha1', 'sha256', 'sha512'];
  return new Map(algorithms.map((algorithm) => [algorithm, createHash(algorithm)]));
}

async function* hashing(content: Bytes, { hashes }: HashedDisk): Bytes {
  for await (const chunk of content) {
    for (const hash of hashes.values()) hash.update(chunk);
    yield chunk;
  }
}

function requireWhole(disk: HashedDisk | undefined, described: string | undefined, sums: string): void {
  if (described === undefined) throw notOva();
  if (disk?.name !== described)
    throw refused(`is an OVA that lacks its disk ${JSON.stringify(described)}, or holds it in chunks`);
  for (const [algorithm, sum] of sumsOf(sums, disk.name)) {
    if ((disk.hashes.get(algorithm)?.digest('hex') ?? sum) !== sum)
      throw new Error(`the OVA is damaged: its disk does not match the ${algorithm} in its own .mf file`);
  }
}

function sumsOf(list: string, name: string): Map<string, string> {
  const lines = [...list.matchAll(/^SHA(?:2-)?(1|256|512) ?\((.+)\) ?= ?([0-9a-f]+)/gim)];
  return new Map(
    lines.filter((line) => line[2] === name).map((line) => [`sha${line[1]}`, String(line[3]).toLowerCase()]),
  );
}

const localName = (name: string): string => name.slice(name.indexOf(':') + 1);
const attribute = ({ attributes }: Element, name: string): string | undefined =>
  Object.entries(attributes).find(([key]) => localName(key) === name)?.[1];

/** The name of the file that holds the appliance's disk. A disk with no file is a blank one. */
function diskIn(ovf: string): string {
  let envelope: Element;
  try {
    envelope = parse(ovf.replace(/^\ufeff/, ''));
  } catch (error) {
    if (!(error instanceof XmlSyntaxError)) throw error;
    throw refused(`is an OVA whose description is not XML. ${EXTRACT}`);
  }
  const entries = envelope.children.flatMap((section) => section.children);
  const all = (name: string): Element[] => entries.filter((entry) => localName(entry.name) === name);
  const used = new Set(all('Disk').flatMap((disk) => attribute(disk, 'fileRef') ?? []));
  const files = all('File').map((file) => ({
    id: attribute(file, 'id') ?? '',
    name: posix.basename(attribute(file, 'href') ?? ''),
  }));
  const names = files
    .filter(({ id, name }) => (used.size > 0 ? used.has(id) : /\.vmdk(\.gz)?$/i.test(name)))
    .map(({ name }) => name);
  if (names.length > 1) throw severalDisks(names);
  if (names[0] === undefined) throw refused(`is an OVA whose description names no disk. ${EXTRACT}`);
  return names[0];
}
