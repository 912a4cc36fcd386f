import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { documentSchemas } from '../../../src/api/validation/documents.ts';
import { validateManifest } from '../../../src/api/validation/index.ts';
import { validatorOf } from '../../../src/api/validation/validators.ts';
import { domain, load, manifestsOf, namesOf, problemsOf } from './load.ts';

const sized = (size: string) => domain('web').replace('1Gi', size);

describe('validation', () => {
  it('reports every mistake at once, each with its place, path and the nearest name', async () => {
    const text = `${domain('web', 'cpu: {cuont: 2}', 'state: running', 'disks:', '  - name: a', '    readonly: true')}---\n${domain('db', 'autostart: 3')}`;
    expect(await problemsOf(text)).toEqual([
      '6:9: Domain/web: spec.cpu.cuont: unknown field; did you mean "count"?',
      expect.stringMatching(
        /^7:3: Domain\/web: spec.state: "running" must be one of Running, .*did you mean "Running"\?$/,
      ),
      '10:7: Domain/web: spec.disks[0].readonly: unknown field; did you mean "readOnly"?',
      '17:3: Domain/db: spec.autostart: must be true or false, not a number',
    ]);
  });

  it.each([
    ['512MB', '512M (powers of 1000) or 512Mi (powers of 1024)'],
    ['2 GiB', '2G (powers of 1000) or 2Gi'],
    ['2g', '2G (powers of 1000) or 2Gi'],
    ['512', 'implausibly small (the least is 4Mi); a bare number is bytes, so add a unit, as in 512Mi'],
    ['"512"', 'implausibly small'],
    ['512m', '"m" means thousandths of a byte: write 512Mi or 512M'],
    ['1.5', 'must be a size'],
    ['-1Gi', 'must be a size'],
    ['1e30', 'must be a size'],
  ])('refuses the memory size %s', async (size, hint) => {
    expect(await problemsOf(sized(size))).toEqual([expect.stringContaining(hint)]);
  });

  it.each([
    ['title: no', 'spec.title: must be text; put it in quotes, since YAML reads a bare yes, no'],
    ['title: 0x1f', 'spec.title: must be text; put it in quotes, since YAML reads it as a number'],
    ['cpu: {count: "2"}', 'spec.cpu.count: must be a whole number, not text; remove the quotes'],
    ['cpu: {count: .inf}', 'spec.cpu.count: must be a whole number'],
    ['cpu: {count: 0}', 'spec.cpu.count: 0 must be at least 1'],
    ['cpu: {count: 4, max: 2}', '6:9: Domain/web: spec.cpu.count: is more than cpu.max (2)'],
    ['kernel: /k', 'spec.kernel: unknown field; it belongs under boot'],
    ['shutdown: {timeout: 90}', 'must be a duration with a unit'],
    ['disks: [{path: /a}]', '6:11: Domain/web: spec.disks[0].name: is required'],
    ['disks: [{name: a, path: /srv/../etc/shadow}]', 'must be a path with no ".." in it'],
    ['libvirtName: "a\\nb"', '"a\\nb" must be one line'],
    ['libvirtName: ../x', 'must be a name with no "/" in it'],
    ['__proto__: {title: x}', 'spec.__proto__: unknown field'],
    ['"\\e[31m": 1', 'spec["\\u001b[31m"]: unknown field'],
    ['disk:', 'spec.disk: unknown field; did you mean "disks"?'],
  ])('explains %s', async (line, message) => {
    expect(await problemsOf(domain('web', line))).toEqual([expect.stringContaining(message)]);
  });

  it.each(['Web', 'a_b', '"a b"', '"<a>"', '..', '"a\\n"', 'a/b', '""'])(
    'refuses the name %s',
    async (name) => {
      expect(await problemsOf(domain(name))).toEqual([
        expect.stringMatching(/^3:12: metadata.name: .* must be up to 253/),
      ]);
    },
  );

  it('keeps quotes and brackets in a libvirt name as text', async () => {
    const [{ spec }] = await manifestsOf(domain('web', `libvirtName: Tom's <"VM"> 日本`));
    expect(spec.libvirtName).toBe(`Tom's <"VM"> 日本`);
  });

  it('takes a field with no value as left out, as Kubernetes does', async () => {
    const [{ spec }] = await manifestsOf(domain('web', 'disks:', 'cpu: {count: null}'));
    expect(spec).toEqual({ memory: { size: '1Gi' }, cpu: {} });
    expect(await problemsOf(sized('~'))).toEqual(['5:12: Domain/web: spec.memory.size: is required']);
  });

  it('loads an object as kubectl prints it, without what the server added', async () => {
    const metadata = {
      name: 'web',
      namespace: 'team',
      generation: 4,
      labels: { tier: 'web' },
      annotations: { 'kubectl.kubernetes.io/last-applied-configuration': '{"password":"x"}' },
      creationTimestamp: null,
      uid: '0c1b7a42-8e0f-4a51-9d6e-1f3f0d8c2b77',
      resourceVersion: '812',
      finalizers: ['virtloop.dev/finalizer'],
      managedFields: [{ manager: 'kubectl', fieldsV1: { 'f:spec': { '.': {} } } }],
    };
    const plain = parse(domain('web'));
    expect(await manifestsOf(JSON.stringify({ ...plain, metadata, status: { conditions: [] } }))).toEqual([
      { ...plain, metadata: { name: 'web', namespace: 'team', generation: 4, labels: { tier: 'web' } } },
    ]);
  });

  it('gives a plain object the same messages, and leaves it unchanged', () => {
    const document = parse(domain('web', 'titel: x', 'disks: null'));
    expect(validateManifest(document)).toEqual({
      outcome: 'invalid',
      id: { kind: 'Domain', namespace: 'default', name: 'web' },
      problems: [{ path: ['spec', 'titel'], message: 'unknown field; did you mean "title"?' }],
    });
    expect(document.spec.disks).toBeNull();
  });

  it.each([...documentSchemas.keys()])('compiles the schema of %s', (kind) => {
    expect(validatorOf(kind)({})).toBe(false);
  });

  it('places what a kind’s own check finds, and leaves that manifest out', async () => {
    const validate = (own: any[]) => [{ manifest: own[1], path: ['spec', 'title'], message: 'is rude' }];
    const state = await load(`${domain('a')}---\n${domain('b', 'title: x')}`, [{ kind: 'Domain', validate }]);
    expect(state.problems).toEqual([
      { where: '<stdin>:12:3', object: 'Domain/b', field: 'spec.title', message: 'is rude' },
    ]);
    expect(namesOf(state)).toEqual(['a']);
  });
});

describe('telling whose a document is', () => {
  it.each([
    [
      'virtloop.dev/v1',
      'virtloop.io/v1',
      'apiVersion: unknown "virtloop.io/v1"; did you mean "virtloop.dev/v1"?',
    ],
    ['virtloop.dev/v1', 'vritloop.dev/v1', 'did you mean "virtloop.dev/v1"?'],
    ['virtloop.dev/v1', 'virtloop.dev/v1alpha1', 'did you mean "virtloop.dev/v1"?'],
    ['virtloop.dev/v1', 'v1', 'did you mean "virtloop.dev/v1"?'],
    ['virtloop.dev/v1', 'apps/v1', 'did you mean "virtloop.dev/v1"?'],
    ['apiVersion', 'apiversion', '1:1: Domain/web: apiversion: unknown field; did you mean "apiVersion"?'],
    ['kind: Domain', 'kind: Domian', '2:1: kind: unknown kind "Domian"; did you mean "Domain"?'],
    ['kind: Domain', 'kind: Pool', 'did you mean "StoragePool"?'],
    ['kind: Domain', 'kind: Secret', 'apiVersion: must be "v1" for a Secret'],
    ['kind: Domain', '', 'kind: is required'],
  ])('refuses %s written as "%s"', async (right, wrong, message) => {
    expect(await problemsOf(domain('web').replace(right, wrong))).toEqual([expect.stringContaining(message)]);
  });

  it.each([
    ['apps/v1', 'Deployment'],
    ['v1', 'Namespace'],
    ['kubevirt.io/v1', 'VirtualMachine'],
    ['compute.gcp.upbound.io/v1beta1', 'Network'],
  ])('skips %s %s with a note', async (apiVersion, kind) => {
    const state = await load(
      JSON.stringify({ apiVersion, kind, metadata: { name: 'x' }, spec: { other: 1 } }),
    );
    expect(state).toMatchObject({
      manifests: [],
      problems: [],
      notes: [{ where: '<stdin>:1:1', message: expect.stringContaining(kind) }],
    });
  });
});
