import { chmod } from 'node:fs/promises';
import { beforeAll, describe, expect, it } from 'vitest';
import { hostFor, preview } from '../../../src/resources/domain/import/preview.ts';
import { flatten } from '../../../src/xml/flatten.ts';
import { parse } from '../../../src/xml/parse.ts';
import { serialize } from '../../../src/xml/serialize.ts';
import { clone, type Element, find, read, removeChildren } from '../../../src/xml/tree.ts';
import { useHost } from '../../lab/use-host.ts';
import { checkGrammar, withoutRecord } from '../../support/libvirt-xml.ts';
import { manifest, Project, virtloop } from '../../support/virtloop.ts';
import { dependencies, SECRET_UUID } from './backend-cases.ts';
import { type FieldCase, fieldCases } from './field-cases.ts';
import { image } from './machine.ts';

type StageName = 'first' | 'second' | 'none';

const host = useHost();
const project = new Project(host);
const names = Object.keys(fieldCases(''));
let cases: Record<string, FieldCase>;

function specOf(name: string, stage: StageName) {
  const { base, stopped, ...stages } = cases[name];
  // A paused guest costs no time.
  const state = stopped ? 'Stopped' : 'Paused';
  return { state, memory: { size: '64Mi' }, ...base, ...(stage !== 'none' && stages[stage].spec) };
}

async function definitions(prefix = '') {
  const xml = await host.virsh(
    names.map((name) => `dumpxml --inactive --security-info ${prefix}${name}`).join(';'),
  );
  const documents = xml.match(/^<domain.*?^<\/domain>/gms)!.map((one) => parse(withoutRecord(one)));
  return Object.fromEntries(
    documents.map((document) => [read(document, 'name')!.slice(prefix.length), document]),
  );
}

/** Without what libvirt adds by itself from 9.1 and 9.2 on. */
function withoutLateDefaults(document: Element) {
  const copy = clone(document);
  removeChildren(find(copy, 'devices'), ({ attributes }) => attributes.model === 'itco');
  removeChildren(
    find(copy, 'os/firmware'),
    ({ attributes }) => attributes.name === 'enrolled-keys' && attributes.enabled === 'no',
  );
  return copy;
}

/** Takes every case to a stage at once, and gives what became of each. */
async function reach(stage: StageName, extra: object = {}, prefix = '') {
  const domains = names.map((name) =>
    manifest('Domain', prefix + name, { ...specOf(name, stage), ...extra }),
  );
  const applied = await project
    .write([...dependencies, ...domains])
    .run('apply', '-o', 'json', '--timeout', '2m');
  const { changes, items } = JSON.parse(applied.stdout);
  if (!items) throw new Error(applied.output);
  const [left, stored] = await Promise.all([project.plan(), definitions(prefix)]);
  return (name: string) => {
    const own = (list: any[]) => list.filter(({ object }) => object === `Domain/${prefix}${name}`);
    const { conditions } = items.find(
      ({ kind, metadata }: any) => kind === 'Domain' && metadata.name === prefix + name,
    ).status;
    expect(conditions).toContainEqual(expect.objectContaining({ type: 'Ready', status: 'True' }));
    expect(own(left)).toEqual([]);
    expect(applied.output).not.toContain('hunter');
    const flat = flatten(withoutLateDefaults(stored[name]));
    const has = stage === 'none' ? {} : cases[name][stage].has;
    expect(Object.fromEntries(Object.keys(has).map((path) => [path, flat.get(path)]))).toEqual(has);
    const waiting = conditions.find(
      ({ type, status }: any) => type === 'RestartRequired' && status === 'True',
    );
    return {
      document: stored[name],
      fields: own(changes).flatMap(({ fields }) => fields),
      waiting: waiting?.message,
    };
  };
}

let outcome: Awaited<ReturnType<typeof reach>>;

beforeAll(async () => {
  cases = fieldCases(host.dir);
  await Promise.all(['a.raw', 'b.raw', 'c.raw'].map((name) => image(host, name)));
  await chmod(await image(host, 'nvdimm', 16), 0o666);
  await host.write('shared/file', '');
});

describe('a new domain', () => {
  beforeAll(async () => {
    outcome = await reach('first');
  });

  it.each(names)('has its %s fields, and needs no restart', (name) => {
    const { fields, waiting } = outcome(name);
    expect(waiting).toBeUndefined();
    expect(fields.filter(({ field }) => field.includes('xml:'))).toEqual([]);
  });

  it.each(names)('is sent %s fields that fit the grammar', async (name) => {
    for (const stage of ['first', 'second'] as const) {
      const spec = JSON.parse(JSON.stringify(specOf(name, stage)).replace('"ceph"', `"${SECRET_UUID}"`));
      await checkGrammar(serialize(preview(spec, hostFor(outcome(name).document)).definition.next));
    }
  });

  it('is imported with the same typed fields, and no xml', async () => {
    const { stdout } = await virtloop(['import', '--show-secrets', '-o', 'json', '--connect', host.uri]);
    for (const name of names) {
      const { spec } = JSON.parse(stdout).items.find(({ metadata }: any) => metadata.name === name);
      expect.soft(spec, name).toMatchObject(cases[name].first.spec);
      // On q35 a watchdog sits behind a bridge to plain PCI, which only xml can say.
      if (name === 'accessories') continue;
      // Later versions store the firmware files that they chose.
      if (name === 'firmware' && (await host.isAtLeast('9.2'))) continue;
      expect.soft(JSON.stringify(spec), name).not.toMatch(/"xml"|"suspend"/);
    }
  });

  it('is quiet after a restart of the daemon', async () => {
    await host.restartDaemon();
    await project.expectConverged();
  });
});

describe('an edit', () => {
  beforeAll(async () => {
    outcome = await reach('second');
  });

  it.each(names)('of %s is named by its fields, and is live or waits for a restart', (name) => {
    const { edited, live = [], stopped } = cases[name];
    const { fields, waiting = '' } = outcome(name);
    const effectOf = (field: string) => (stopped || live.includes(field) ? 'live' : 'restart');
    expect(Object.fromEntries(fields.map(({ field, effect }) => [field, effect]))).toEqual(
      Object.fromEntries(edited.map((field) => [field, effectOf(field)])),
    );
    for (const field of edited) if (effectOf(field) === 'restart') expect(waiting).toContain(field);
  });
});

describe('taking the fields out', () => {
  let fresh: typeof outcome;
  beforeAll(async () => {
    outcome = await reach('none', { state: 'Stopped', shutdown: { timeout: '1s', force: true } });
    fresh = await reach('none', { state: 'Stopped' }, 'fresh-');
  });

  it.each(names)('leaves nothing of %s but the buses that the guest knows', (name) => {
    const [edited, untouched] = [outcome, fresh].map((result) =>
      Object.fromEntries(
        [...flatten(result(name).document)].filter(
          ([path]) => !/^(name|uuid)$|controller|address|^features\/smm/.test(path),
        ),
      ),
    );
    expect(edited).toEqual(untouched);
  });
});

describe('putting the fields into a domain that exists', () => {
  beforeAll(async () => {
    outcome = await reach('first', { state: 'Stopped' });
  });

  it.each(names)('gives it %s', (name) => {
    expect(outcome(name).fields.filter(({ field }) => field.includes('xml:'))).toEqual([]);
  });
});
