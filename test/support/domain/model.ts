import { expect } from 'vitest';
import { toBytes } from '../../../src/api/units.ts';
import type { Driver } from '../../../src/driver/driver.ts';
import { LibvirtError } from '../../../src/driver/errors.ts';
import { parse } from '../../../src/xml/parse.ts';
import { type Element, findAll, read } from '../../../src/xml/tree.ts';
import { eventually } from '../eventually.ts';
import { manifest } from '../virtloop.ts';
import { converge } from './in-process.ts';
import { DRIFTS, NETWORKS } from './model-moves.ts';

export interface ModelHost {
  driver: Driver;
  isReal?: boolean;
  /** Where the images are. */
  dir: string;
  /** The domain's document, read without virtloop. */
  dump(scope: 'live' | 'stored'): Promise<string>;
  /** Changes whenever the guest boots. */
  boot(): Promise<unknown>;
}

export interface Move {
  edits: object[];
  drifts: string[];
}

/** The Domain `vm`, and all that must hold of it after each move. */
export class Model {
  #targets = new Map<string, string>();

  constructor(
    readonly host: ModelHost,
    public spec: any,
  ) {}

  converge(dryRun = false) {
    const networks = NETWORKS.map((name) => manifest('Network', name, { mode: 'isolated' }));
    return converge(this.host.driver.uri, [...networks, manifest('Domain', 'vm', this.spec)], { dryRun });
  }

  async play(move: Move) {
    const before = JSON.stringify(this.spec);
    try {
      await this.#play(move);
    } catch (error) {
      error.message += `\nfrom ${before}\nby ${JSON.stringify(move)}`;
      throw error;
    }
  }

  async #play({ edits, drifts }: Move) {
    const { driver, dir } = this.host;
    const ref = (await driver.domains.lookup('vm'))!;
    const boot = await this.host.boot();
    const wasUp = this.spec.state !== 'Stopped' && !drifts.includes('destroy');
    const keptImage = !(this.spec.state === 'Saved' && drifts.includes('undefine'));
    for (const name of drifts) {
      await DRIFTS[name](driver.domains, ref, dir).catch((error) => {
        if (!(error instanceof LibvirtError)) throw error;
      });
    }
    if (drifts.includes('undefine') || drifts.includes('destroy')) this.#targets.clear();
    this.spec = Object.assign({ ...this.spec }, ...edits);

    const planned = await this.converge(true);
    const applied = await this.converge();
    // A paused guest lets go of nothing.
    if (this.spec.state === 'Paused' && applied.is.Reconciling?.reason === 'Unplugging') return;
    expect((applied.is.Stalled ?? applied.is.Reconciling)?.message).toBeUndefined();
    // A real guest that is slow to let go of something is asked again.
    const ran = this.host.isReal ? applied.changes.slice(0, planned.changes.length) : applied.changes;
    expect(ran).toEqual(planned.changes);
    expect(applied.status.state).toBe(this.spec.state ?? 'Running');
    const again = await this.converge(true);
    expect([again.changes, again.waiting]).toEqual([[], applied.waiting]);

    const restarts = applied.changes.filter(({ action }) => action === 'restart').length;
    expect(restarts).toBeLessThanOrEqual(this.spec.onRestartRequired === 'Restart' ? 1 : 0);
    if (restarts > 0) expect(applied.waiting).toEqual([]);
    else if (wasUp && keptImage && this.spec.state !== 'Stopped')
      expect(await this.host.boot()).toEqual(boot);
    const check = () => this.#expectHostToMatch(applied.waiting);
    await (this.host.isReal ? eventually(check, 60_000) : check());
  }

  async #expectHostToMatch(waiting: string[]) {
    const stored = parse(await this.host.dump('stored'));
    const wanted = factsOfSpec(this.spec);
    expect(factsOf(stored, this.spec)).toEqual(wanted);
    this.#expectTargetsToStay(stored);
    const live = parse(await this.host.dump('live'));
    if (live.attributes.id === undefined) return;
    const running = factsOf(live, this.spec);
    for (const fact of Object.keys(wanted)) {
      if (!waiting.some((field) => field.startsWith(fact)))
        expect(running[fact], `live ${fact}`).toEqual(wanted[fact]);
    }
  }

  #expectTargetsToStay(stored: Element) {
    const targets = new Map(
      findAll(stored, 'devices/disk')
        .filter(({ attributes }) => attributes.device === 'disk')
        .map((disk) => [
          `${read(disk, 'source@file')} ${read(disk, 'target@bus')}`,
          read(disk, 'target@dev')!,
        ]),
    );
    for (const [disk, target] of targets) expect(target, disk).toBe(this.#targets.get(disk) ?? target);
    this.#targets = targets;
  }
}

/** By the start of the field that may stand in RestartRequired instead. What is not named is not compared. */
function factsOfSpec({ cpu, memory, disks = [], interfaces = [], title, xml }: any): Record<string, unknown> {
  return {
    'cpu.count': cpu.count,
    'cpu.max': cpu.max,
    'cpu.shares': cpu.shares,
    'memory.size': toBytes(memory.size) / 1024,
    'memory.max': memory.max && toBytes(memory.max) / 1024,
    disks: disks
      .map(({ path, device, bus, ioLimits }) =>
        [path, bus ?? (device ? 'sata' : 'virtio'), ioLimits?.totalIops, ioLimits?.readIops].join(),
      )
      .sort(),
    interfaces: interfaces.map(({ network }) => network).sort(),
    'interfaces[': interfaces.some(({ link }) => !link)
      ? undefined
      : interfaces.map(({ network, link }) => network + link).sort(),
    title,
    clock: xml?.includes('clock') ?? false,
    'xml:on_reboot': xml?.includes('on_reboot') ?? false,
  };
}

function factsOf(document: Element, { cpu, memory, title, interfaces = [] }: any): Record<string, unknown> {
  const number = (path: string) => Number(read(document, path));
  const nics = findAll(document, 'devices/interface');
  const paths = ['source@file', 'target@bus', 'iotune/total_iops_sec', 'iotune/read_iops_sec'];
  return {
    'cpu.count': number('vcpu@current') || number('vcpu'),
    'cpu.max': cpu.max && number('vcpu'),
    'cpu.shares': cpu.shares && number('cputune/shares'),
    'memory.size': number('currentMemory'),
    'memory.max': memory.max && number('memory'),
    disks: findAll(document, 'devices/disk')
      .map((disk) => paths.map((path) => read(disk, path)).join())
      .sort(),
    interfaces: nics.map((nic) => read(nic, 'source@network')).sort(),
    'interfaces[': interfaces.some(({ link }) => !link)
      ? undefined
      : nics.map((nic) => read(nic, 'source@network') + (read(nic, 'link@state') ?? 'up')).sort(),
    title: title && read(document, 'title'),
    clock: read(document, 'clock@offset') === 'localtime',
    'xml:on_reboot': read(document, 'on_reboot') === 'destroy',
  };
}
