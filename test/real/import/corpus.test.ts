import { randomUUID } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { importers } from '../../../src/resources/index.js';
import { parse } from '../../../src/xml/parse.ts';
import { serialize } from '../../../src/xml/serialize.ts';
import { read, write } from '../../../src/xml/tree.ts';
import type { LabHost } from '../../lab/host.ts';
import { useHost } from '../../lab/use-host.ts';
import { withoutRecord } from '../../support/libvirt-xml.ts';
import { Project, virtloop } from '../../support/virtloop.ts';

const VIRSH: Record<string, { prefix: string; dump: string[]; undefine: string[] }> = {
  domain: { prefix: '', dump: ['--inactive', '--security-info'], undefine: ['--keep-nvram'] },
  network: { prefix: 'net-', dump: ['--inactive'], undefine: [] },
  pool: { prefix: 'pool-', dump: ['--inactive'], undefine: [] },
  filter: { prefix: 'nwfilter-', dump: [], undefine: [] },
};

interface Sample {
  file: string;
  root: string;
  name: string;
  xml: string;
}

/** What became of a sample on one host. */
interface Trip {
  definition: string;
  changes: any[];
  obstacles: any[];
  /** What a plan made afterwards would change. */
  left: any[];
}

/** Public files share names and UUIDs. With its own, each can be on a host beside the others. */
function loadSamples(folder: string): Sample[] {
  const files = readdirSync(folder).filter((file) => file.endsWith('.xml'));
  const names = new Set<string>();
  return files.map((file, index) => {
    const text = readFileSync(join(folder, file), 'utf8');
    const uuid = read(parse(text), 'uuid');
    const document = parse(uuid ? text.replaceAll(uuid, randomUUID()) : text);
    const at = document.name === 'filter' ? '@name' : 'name';
    const name = read(document, at) + (names.has(read(document, at)!) ? `-${index}` : '');
    names.add(name);
    write(document, at, name);
    return { file, root: document.name, name, xml: serialize(document, '') };
  });
}

const kindOf = ({ root }: Sample) => importers.find((importer) => importer.root === root)?.kind;

function dump(host: LabHost, { root, name }: Sample) {
  return host.virsh(`${VIRSH[root].prefix}dumpxml`, name, ...VIRSH[root].dump).then(withoutRecord, String);
}

async function clear(host: LabHost, batch: Sample[]) {
  for (const { root, name } of batch) {
    await host.virsh(`${VIRSH[root].prefix}undefine`, name, ...VIRSH[root].undefine).catch(() => {});
  }
}

/** Applies the manifests, and tells what that did to each sample. */
async function applyTo(host: LabHost, yaml: string, batch: Sample[]): Promise<Trip[]> {
  const project = new Project(host).write(yaml);
  const applied = await project.run('apply', '-o', 'json', '--timeout', '3m');
  const { changes, obstacles, items } = JSON.parse(applied.stdout);
  if (!items) throw new Error(applied.output);
  const left = await project.plan();
  const trips = [];
  for (const sample of batch) {
    const item = items.find(
      ({ kind, metadata, spec }: any) =>
        kind === kindOf(sample) && (spec.libvirtName ?? metadata.name) === sample.name,
    );
    const own = (list: any[]) =>
      list.filter(({ object }) => object === `${item?.kind}/${item?.metadata.name}`);
    trips.push({
      definition: await dump(host, sample),
      changes: own(changes),
      obstacles: own(obstacles),
      left: own(left),
    });
  }
  return trips;
}

const folder = process.env.VIRTLOOP_XML_CORPUS;
if (!folder)
  process.stderr.write(
    '\nNOT TESTED: import of public definitions. Set VIRTLOOP_XML_CORPUS to a folder of them.\n\n',
  );
const samples = folder ? loadSamples(folder) : [];

describe.skipIf(!folder)('importing each definition in VIRTLOOP_XML_CORPUS', () => {
  const [source, empty] = [useHost(), useHost()];
  const results = new Map<Sample, { original: string; same: Trip; copy: Trip; fromFile: any[] }>();
  const refusals = new Map<Sample, unknown>();

  async function roundTrips(batch: Sample[]) {
    const originals = [];
    const files = [];
    for (const sample of batch) {
      originals.push(await dump(source, sample));
      files.push('--file', await source.write(`corpus/${sample.file}`, originals.at(-1)!));
    }
    const converted = await virtloop(['import', '--show-secrets', ...files]);
    expect(converted.code, converted.stderr).toBe(0);
    const fromFile = await new Project(source).write(converted.stdout).plan();

    const imported = await virtloop(['import', '--show-secrets', '--connect', source.uri]);
    expect(imported.code, imported.stderr).toBe(0);
    const [same, copy] = await Promise.all(
      [source, empty].map((host) => applyTo(host, imported.stdout, batch)),
    );
    for (const [index, sample] of batch.entries()) {
      const own = fromFile.filter(({ object }) => object === same[index].changes[0]?.object);
      results.set(sample, {
        original: originals[index],
        same: same[index],
        copy: copy[index],
        fromFile: own,
      });
    }
  }

  // What libvirt refuses beside the others, such as a second network with one bridge, waits for the next batch.
  beforeAll(async () => {
    for (let waiting = samples.filter(kindOf); waiting.length > 0; ) {
      const batch: Sample[] = [];
      for (const sample of waiting) {
        await source.virshXml(sample.xml, `${VIRSH[sample.root].prefix}define`).then(
          () => batch.push(sample),
          (error) => refusals.set(sample, error),
        );
      }
      if (batch.length === 0) break;
      await roundTrips(batch);
      waiting = waiting.filter((sample) => !batch.includes(sample));
      if (waiting.length > 0) await Promise.all([clear(source, batch), clear(empty, batch)]);
    }
  }, 900_000);

  it('finds definitions there', () => expect(samples).not.toEqual([]));

  for (const sample of samples) {
    it(`${sample.file} is adopted as it is, and made again on an empty host`, ({ skip }) => {
      if (!kindOf(sample)) skip(`import does not know <${sample.root}>`);
      const { original, same, copy, fromFile } =
        results.get(sample) ?? expect.fail(String(refusals.get(sample)));
      const edits = (changes: any[]) =>
        changes.flatMap(({ fields }) => fields).filter(({ field }) => field !== 'owner');

      expect(same).toMatchObject({ obstacles: [], left: [] });
      expect(same.changes.map(({ action }) => action)).toEqual(['adopt']);
      expect(edits(same.changes)).toEqual([]);
      expect(same.definition).toBe(original);

      expect(copy).toMatchObject({ obstacles: [], left: [] });
      expect(copy.definition).toBe(original);

      expect(edits(fromFile.filter(({ action }) => action === 'adopt' || action === 'update'))).toEqual([]);
    });
  }
});
