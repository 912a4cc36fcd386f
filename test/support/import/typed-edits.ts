/** Imports a definition, changes or removes one typed field, and sees whether that is made or refused by name. */
import { randomUUID } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { connect } from '../../../src/driver/connect.ts';
import { apply, load, ManifestError } from '../../../src/index.ts';
import { collectFromHost } from '../../../src/resources/import/collect.ts';
import { convert } from '../../../src/resources/import/convert.ts';
import { importers } from '../../../src/resources/index.js';
import { flatten } from '../../../src/xml/flatten.ts';
import { parse } from '../../../src/xml/parse.ts';
import { serialize } from '../../../src/xml/serialize.ts';
import { read, write } from '../../../src/xml/tree.ts';
import type { LabHost } from '../../lab/host.ts';
import { withoutRecord } from '../libvirt-xml.ts';
import { changed, type Edit, editsOf, fieldOf, valueAt } from './field-edits.ts';

const KINDS = {
  domain: { kind: 'Domain', calls: 'domains', prefix: '', flags: ['--keep-nvram'] },
  network: { kind: 'Network', calls: 'networks', prefix: 'net-', flags: [] },
  pool: { kind: 'StoragePool', calls: 'pools', prefix: 'pool-', flags: [] },
};
/** Without these, virtloop or libvirt chooses a value, which may be the one that there was. */
const CHOSEN =
  /^(uuid|type|arch|machine|mac|bridge|mode|pciePorts|video|cpu(\.count|\.mode|\.model)?|memory\.hotplug|boot(\.devices)?|disks\.(target|bus|format)|path|interfaces\.(mac|macvtap\.mode)|(.*\.)?vlan\.trunk|target(\..*)?|source(\.name|\.format)?)$/;
/** Lists whose entries are known by their order alone, or whose length is a field. */
const COUNTS = /^(pciePorts|graphics\.usbRedirection|cpu\.(count|max)|memory\.)/;

export function corpusDefinitions(): string[] {
  const folder = process.env.VIRTLOOP_XML_CORPUS;
  if (!folder) {
    process.stderr.write(
      '\nNOT TESTED: edits of public definitions. Set VIRTLOOP_XML_CORPUS to a folder of them.\n\n',
    );
    return [];
  }
  const files = readdirSync(folder).filter((file) => file.endsWith('.xml'));
  return files.flatMap((file) => {
    const text = readFileSync(join(folder, file), 'utf8');
    const uuid = read(parse(text), 'uuid');
    const document = parse(uuid ? text.replaceAll(uuid, randomUUID()) : text);
    write(
      document,
      'name',
      file
        .replace(/\.xml$/, '')
        .toLowerCase()
        .replace(/[^a-z0-9]+/g, '-'),
    );
    return document.name in KINDS ? [serialize(document)] : [];
  });
}

export interface Sampling {
  seed: number;
  /** How many definitions, and how many of them get each edit of each field. The default is all. */
  definitions?: number;
  perField?: number;
}

/** Gives a line for each edit that was dropped, and how many ended in each way. */
export async function tryTypedEdits(host: LabHost, definitions: string[], sampling: Sampling) {
  const driver = await connect(host.uri);
  const info = await driver.hostInfo();
  const tally = { made: 0, refused: 0, faults: [] as string[] };
  const tried = new Map<string, number>();
  const count = Math.min(sampling.definitions ?? Infinity, definitions.length);
  const [chosen] = fc.sample(fc.shuffledSubarray(definitions, { minLength: count, maxLength: count }), {
    seed: sampling.seed,
    numRuns: 1,
  });

  /** Why the manifest was not applied, if it was not. */
  async function refusalOf(manifest: any): Promise<string | undefined> {
    try {
      const { obstacles } = await apply(await load([manifest]), {
        connect: host.uri,
        signal: AbortSignal.timeout(60_000),
      });
      return obstacles.map(({ message }) => message).join('; ') || undefined;
    } catch (error) {
      if (error instanceof ManifestError) return error.message;
      throw error;
    }
  }

  try {
    for (const xml of chosen) {
      const { kind, calls, prefix, flags } = KINDS[parse(xml).name];
      const name = read(parse(xml), 'name')!;
      await driver[calls].define(xml);
      const ref = await driver[calls].lookup(name);
      const dump = (): Promise<string> => driver[calls].xml(ref, 'stored');
      const imported = async (): Promise<any> =>
        convert(await collectFromHost(driver, importers, [`${kind}/${name}`]), {
          owner: 'default',
          host: info,
          showSecrets: true,
        }).manifests[0];
      const manifest = await imported();
      const unadopted = await refusalOf(manifest);
      if (unadopted) throw new Error(`${name} was not adopted: ${unadopted}`);
      const original = await dump();

      for (const edit of editsOf(manifest)) {
        const key = `${kind} ${fieldOf(edit)} ${edit.value === undefined}`;
        tried.set(key, (tried.get(key) ?? 0) + 1);
        if (tried.get(key)! > (sampling.perField ?? Infinity)) continue;
        const edited = { ...manifest, spec: changed(manifest.spec, edit) };
        const refusal = await refusalOf(edited);
        const after = await dump();
        const fault = refusal
          ? whyUnnamed(refusal, edit)
          : whyDropped(edit, manifest.spec, (await imported()).spec, [original, after]);
        if (fault)
          tally.faults.push(`${name}: ${edit.path.join('.')} = ${JSON.stringify(edit.value)}: ${fault}`);
        else tally[refusal ? 'refused' : 'made']++;
        // A pool's record is not in its definition.
        if (kind === 'StoragePool') await refusalOf(manifest);
        if (after !== original) await driver[calls].define(original);
      }
      await host.virsh(`${prefix}undefine`, name, ...flags);
    }
  } finally {
    await driver.close();
  }
  return tally;
}

/** A field that the edit has made invalid may be named in its place. */
function whyUnnamed(refusal: string, { path }: Edit): string | undefined {
  const names = new RegExp(
    `\\b(${path.filter((key) => typeof key === 'string').join('|')})\\b|spec\\.(?!xml)\\w`,
  );
  return names.test(refusal) ? undefined : `refused without its name: ${refusal}`;
}

/** A second import tells what the host has now. */
function whyDropped(edit: Edit, before: object, now: object, dumps: string[]): string | undefined {
  const [field, { path, value }] = [fieldOf(edit), edit];
  const [was, is] = dumps.map(withoutRecord);
  if (value === undefined && CHOSEN.test(field)) return undefined;
  if (was === is) return 'nothing changed';
  const inList = typeof path.at(-1) === 'number';
  if (value === undefined) {
    const at = inList ? path.slice(0, -1) : path;
    return isDeepStrictEqual(valueAt(before, at), valueAt(now, at)) ? 'it is still there' : undefined;
  }
  // libvirt sorts disks by their bus, so another may have taken the place in the list.
  const hasMoved =
    path[0] === 'disks' &&
    valueAt(before, ['disks', path[1], 'name']) !== valueAt(now, ['disks', path[1], 'name']);
  if (!hasMoved && isDeepStrictEqual(valueAt(before, path), valueAt(now, path)))
    return 'the old value is still there';
  const [few, many] = [was, is].map(countsOf);
  const doubled = [...many].filter(([at, count]) => few.has(at) && count > few.get(at)!);
  return doubled.length > 0 && !COUNTS.test(field) ? `there is one more ${doubled[0][0]}` : undefined;
}

/** How many elements there are at each path of names, but for those that libvirt adds as it needs them. */
function countsOf(xml: string): Map<string, number> {
  const counts = new Map<string, number>();
  for (const [path, value] of flatten(parse(xml))) {
    const at = path.replace(/\[[^\]]*\]/g, '');
    const isEntry = /^(devices\/\w+|ip|route|portgroup|.*\/(range|host|tag|interface|feature))$/.test(at);
    if (isEntry && !/controller|devices\/input/.test(at))
      counts.set(at, (counts.get(at) ?? 0) + value.split('\n').length);
  }
  return counts;
}
