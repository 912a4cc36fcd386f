import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { eventually } from '../../support/eventually.ts';
import { run } from '../../support/process.ts';
import { bin, manifest, Project, scratchDirectory, virtloop } from '../../support/virtloop.ts';

const quickstart = join(import.meta.dirname, '../../../examples/quickstart');
const memory = { uri: 'memory://' };
const domain = (spec = {}) => manifest('Domain', 'web', { memory: { size: '1Gi' }, ...spec });

describe('validate', () => {
  it('reports every error at once, with its place and the nearest valid name', async () => {
    const lines = ['apiVersion: virtloop.dev/v1', 'kind: Domain', 'metadata: {name: web}', 'spec:'];
    const { dir } = new Project(memory).write(
      [...lines, '  memory: {size: 1Gi}', '  cpu: {cuont: 2}', '  autostart: 3'].join('\n'),
    );
    const { code, stderr } = await virtloop(['validate', dir]);
    expect(code).toBe(1);
    expect(stderr).toMatch(/all\.yaml:6:9: .*spec\.cpu\.cuont.*count/);
    expect(stderr).toMatch(/all\.yaml:7:\d+: .*spec\.autostart/);

    const { stdout } = await virtloop(['validate', dir, '-o', 'json']);
    expect(JSON.parse(stdout)).toMatchObject({ valid: false, problems: [{ field: 'spec.cpu.cuont' }, {}] });
  });

  it('reads standard input', async () => {
    const result = await virtloop(['validate', '-'], { input: JSON.stringify(domain()) });
    expect(result).toMatchObject({ code: 0, stdout: '1 valid manifest.\n' });
  });
});

describe('plan', () => {
  it('lists dependencies first, and exits with 2 only when asked to', async () => {
    const { code, stdout } = await virtloop(['plan', quickstart, '-c', 'memory://']);
    expect(code).toBe(0);
    expect(stdout.match(/^\+ \S+(?=: create)/gm)).toEqual([
      '+ StoragePool/vms',
      '+ Volume/web-root',
      '+ Network/lan',
      '+ Domain/web',
    ]);
    expect((await virtloop(['plan', quickstart, '-c', 'memory://', '--exit-code'])).code).toBe(2);
  });

  it('is coloured on request, and not merely because it runs in CI', async () => {
    const plan = (env: Record<string, string>) =>
      virtloop(['plan', quickstart, '-c', 'memory://'], { env: { NO_COLOR: '', ...env } });
    expect((await plan({ FORCE_COLOR: '1' })).stdout).toContain('\x1b[32m+ ');
    expect((await plan({ CI: 'true' })).stdout).not.toContain('\x1b');
  });

  it("keeps a user's text from forging lines or closing the Markdown fence", async () => {
    const project = new Project(memory).write([domain({ description: 'a\n```\n- Volume/x: delete\u202e' })]);
    const { stdout } = await project.run('plan', '-o', 'markdown');
    expect(stdout).toContain('description: a\\n```\\n- Volume/x: delete\\u202e');
    expect(stdout.match(/^```.*/gm)).toEqual(['```diff', '```']);
  });
});

describe('apply', () => {
  it('prints plain lines into a pipe', async () => {
    const { code, stdout } = await virtloop(['apply', quickstart, '-c', 'memory://']);
    expect(code).toBe(0);
    expect(stdout).toMatch(/^\+ Domain\/web: create .*^Converged, with \d+ changes\.\n$/ms);
    expect(stdout).not.toContain('\x1b');
  });

  it('applies nothing while any manifest is invalid', async () => {
    const project = new Project(memory).write([domain()]).write('kind: [', 'broken.yaml');
    expect(await project.run('apply')).toMatchObject({ code: 1, stdout: '' });
  });
});

describe('watch', () => {
  it('logs one line for each change, with its cause, as JSON or as text', async () => {
    const project = new Project(memory).write([domain()]);
    const [json, text] = [project.start('watch'), project.start('watch', '--log-format=text')];
    await json.logged({ object: 'Domain/web', condition: 'Ready' });
    expect(json.logs().filter(({ action }) => action)).toMatchObject([
      { level: 'info', object: 'Domain/web', action: 'create', cause: 'edit', trigger: 'manifest' },
      { level: 'info', object: 'Domain/web', action: 'start', cause: 'edit', trigger: 'manifest' },
    ]);
    await eventually(() =>
      expect(text.seen.stderr).toMatch(/^\d\d:\d\d:\d\d Domain\/web: create \(edit, from manifest\)$/m),
    );
  });
});

describe('every command', () => {
  it.each(['plan', 'apply', 'status'])('%s shows no password, in text or JSON', async (command) => {
    const xml = "<domain><devices><graphics type='vnc' passwd='hunter22'/></devices></domain>";
    const project = new Project(memory).write([domain({ xml })]);
    for (const format of ['text', 'json']) {
      const { code, output } = await project.run(command, '-o', format);
      expect(code, output).toBe(0);
      expect(output).not.toContain('hunter22');
    }
  });

  it.each(['plan', 'apply', 'status', 'watch', 'delete'])(
    '%s says in one line that there is no daemon',
    async (command) => {
      const uri = `qemu+unix:///system?socket=${scratchDirectory()}/absent`;
      const { code, output } = await virtloop([command, quickstart, '-c', uri]);
      expect(code).toBe(1);
      expect(output).toMatch(/^virtloop: .*absent.*\n$/);
    },
  );

  it.each([
    [['--prune'], '--prune needs --owner'],
    [['--timeout', '5'], 'such as 90s'],
    [['--timeout', '99d'], 'up to 24d'],
    [['--max-prune', '101'], 'from 0 to 100'],
    [['--owner', 'a"b'], 'letter or digit'],
    [['-o', 'xml'], 'text, json'],
  ])('refuses %j', async (flags, hint) => {
    const { code, stderr } = await virtloop(['apply', quickstart, '-c', 'memory://', ...flags]);
    expect(code).toBe(1);
    expect(stderr).toContain(hint);
  });

  it('ends quietly when its reader goes away', async () => {
    const script = '"$0" "$1" plan "$2" -c memory:// 2>"$3" | true; cat "$3"';
    const errors = join(scratchDirectory(), 'stderr');
    expect(await run('sh', ['-c', script, process.execPath, bin, quickstart, errors])).toBe('');
  });
});
