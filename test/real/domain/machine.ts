import { expect } from 'vitest';
import { parse } from '../../../src/xml/parse.ts';
import { findAll, read } from '../../../src/xml/tree.ts';
import { Guest } from '../../lab/guest.ts';
import type { LabHost } from '../../lab/host.ts';
import { run } from '../../support/process.ts';
import { manifest, Project } from '../../support/virtloop.ts';

/** One Domain on a lab host, with the manifest as it has been edited so far. */
export class Machine {
  readonly project: Project;
  readonly guest: Guest;
  /** Manifests beside the Domain's own. */
  others: object[] = [];
  spec: any;

  constructor(
    readonly host: LabHost,
    readonly name: string,
    spec: object = {},
    target: { uri: string } = host,
  ) {
    this.project = new Project(target);
    this.guest = new Guest(host, name);
    this.spec = { memory: { size: '64Mi' }, ...spec };
  }

  /** Replaces top-level fields in the file. Undefined takes one out. */
  write(fields: object = {}) {
    this.spec = { ...this.spec, ...fields };
    return this.project.write([...this.others, manifest('Domain', this.name, this.spec)]);
  }

  /** Applies an edit, and gives the Domain's changes. */
  async apply(fields?: object, code = 0): Promise<any[]> {
    const result = await this.write(fields).run('apply', '--timeout', '3m', '-o', 'json');
    const { changes, items } = JSON.parse(result.stdout);
    const conditions = items?.at(-1).status.conditions.map(({ message }) => message);
    expect(result.code, conditions?.join('\n') ?? result.output).toBe(code);
    return this.#own(changes);
  }

  /** Applies an edit, which must do just what its plan said. Gives the effect on each field. */
  async edit(fields?: object, code = 0): Promise<Record<string, string>> {
    const planned = this.#own(await this.write(fields).plan());
    expect(await this.apply({}, code)).toEqual(planned);
    return Object.fromEntries(
      planned.flatMap((change) => change.fields).map(({ field, effect }) => [field, effect]),
    );
  }

  status() {
    return this.project.status('Domain', this.name);
  }

  virsh(command: string, ...args: string[]) {
    return this.host.virsh(command, this.name, ...args);
  }

  async xml(scope: 'live' | 'stored') {
    return parse(
      await this.virsh('dumpxml', '--security-info', ...(scope === 'stored' ? ['--inactive'] : [])),
    );
  }

  /** The value at a path such as `vcpu@current`, in the running guest and in the definition. */
  async both(path: string) {
    return [read(await this.xml('live'), path), read(await this.xml('stored'), path)];
  }

  /** Some values of each device of a sort, joined by spaces. */
  async devices(scope: 'live' | 'stored', name: string, ...paths: string[]) {
    const devices = findAll(await this.xml(scope), `devices/${name}`);
    return devices.map((device) => paths.map((path) => read(device, path) ?? '-').join(' ')).sort();
  }

  #own(changes: any[]) {
    return changes
      .filter(({ object }) => object === `Domain/${this.name}`)
      .map(({ action, effect, fields }) => ({ action, effect, fields }));
  }
}

/** Makes an empty image under the host's directory, in the format that its name says. */
export async function image(host: LabHost, name: string, mebibytes = 1) {
  const path = `${host.dir}/${name}`;
  await run('qemu-img', ['create', '-f', name.endsWith('.qcow2') ? 'qcow2' : 'raw', path, `${mebibytes}M`]);
  return path;
}

export const isolated = (name: string) => manifest('Network', name, { mode: 'isolated' });
