import { chmodSync, mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished } from 'vitest';
import { eventually } from './eventually.ts';
import { type ProcessOptions, start } from './process.ts';

export const bin = fileURLToPath(new URL('../../dist/virtloop.cjs', import.meta.url));

export function manifest(kind: string, name: string, spec: any, metadata: object = {}) {
  return { apiVersion: 'virtloop.dev/v1', kind, metadata: { name, ...metadata }, spec };
}

/** Starts the built command, or `command` in its place. It is killed when the test ends, if it still runs. */
export function startVirtloop(
  args: string[],
  options: ProcessOptions = {},
  command = [process.execPath, bin],
) {
  const env = { NO_COLOR: '1', FORCE_COLOR: undefined, LIBVIRT_DEFAULT_URI: undefined, ...options.env };
  const running = start(command[0], [...command.slice(1), ...args], { ...options, env });
  inTest(() => running.stop('SIGKILL'));
  /** The JSON log lines so far. */
  const logs = (): any[] =>
    running.seen.stderr
      .split('\n')
      .slice(0, -1)
      .filter((line) => line.startsWith('{'))
      .map((line) => JSON.parse(line));
  /** Waits for a log line that has these fields. */
  const logged = (fields: object) =>
    eventually(() => expect(logs()).toContainEqual(expect.objectContaining(fields)));
  return { ...running, logs, logged };
}

export function virtloop(args: string[], options?: ProcessOptions) {
  return startVirtloop(args, options).finished;
}

/** A directory that goes when the test ends, or, outside a test, when the process does. */
export function scratchDirectory(): string {
  const dir = mkdtempSync(join(tmpdir(), 'virtloop-'));
  const remove = () => rmSync(dir, { recursive: true, force: true });
  if (!inTest(remove)) process.once('exit', remove);
  return dir;
}

function inTest(cleanUp: () => unknown): boolean {
  if (!expect.getState().currentTestName) return false;
  try {
    onTestFinished(async () => void (await cleanUp()));
    return true;
  } catch {
    return false;
  }
}

/** A directory of manifests, and the commands that take it to a host. */
export class Project {
  readonly dir = scratchDirectory();
  /** How long `apply` waits. */
  patience = '3m';

  /** `target` is a lab host, a wire to one, a user of one, or `{uri: 'memory://'}`. `flags` go to every command. */
  constructor(
    readonly target: { uri: string; virtloopCommand?: string[] },
    readonly flags: string[] = [],
  ) {
    if (target.virtloopCommand) chmodSync(this.dir, 0o755);
  }

  /** Replaces a file in one step. */
  write(manifests: object[] | string, name = 'all.yaml') {
    const path = join(this.dir, name);
    const text =
      typeof manifests === 'string' ? manifests : manifests.map((m) => JSON.stringify(m)).join('\n---\n');
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(join(this.dir, '.saving'), text);
    renameSync(join(this.dir, '.saving'), path);
    return this;
  }

  start(command: string, ...flags: string[]) {
    const args = [command, this.dir, '--connect', this.target.uri, ...this.flags, ...flags];
    return startVirtloop(args, {}, this.target.virtloopCommand);
  }

  /** Whatever its exit status. */
  run(command: string, ...flags: string[]) {
    return this.start(command, ...flags).finished;
  }

  /** Writes `manifests`, if given, and applies them. Fails unless the exit status is `code`. */
  async apply(manifests?: object[], { code = 0, flags = [] as string[] } = {}) {
    if (manifests) this.write(manifests);
    const result = await this.run('apply', '--timeout', this.patience, ...flags);
    expect(result.code, result.output).toBe(code);
    return result;
  }

  /** Each planned change, with its `object` key. */
  async plan(manifests?: object[], ...flags: string[]): Promise<any[]> {
    if (manifests) this.write(manifests);
    return (await this.#json('plan', ...flags)).changes;
  }

  async expectConverged() {
    const result = await this.run('plan', '--exit-code');
    expect(result.code, result.output).toBe(0);
  }

  /** An object's status. `is` has each condition that is true, by type. */
  async status(kind: string, name: string) {
    const { items } = await this.#json('status');
    const item = items.find((entry: any) => entry.kind === kind && entry.metadata.name === name);
    if (!item) throw new Error(`status lists no ${kind}/${name}`);
    const held = item.status.conditions.filter((condition: any) => condition.status === 'True');
    return { ...item.status, is: Object.fromEntries(held.map((entry: any) => [entry.type, entry])) };
  }

  async #json(command: string, ...flags: string[]) {
    const { stdout, output } = await this.run(command, '-o', 'json', ...flags);
    if (!stdout.startsWith('{')) throw new Error(output);
    return JSON.parse(stdout);
  }
}
