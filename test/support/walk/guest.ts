import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { parse } from '../../../src/xml/parse.ts';
import { findAll, read } from '../../../src/xml/tree.ts';
import type { LabHost } from '../../lab/host.ts';
import { bootedFrom, bootSector } from '../boot-sector.ts';
import { run } from '../process.ts';

export interface SeenDisk {
  /** Its serial, which says which of the manifest's disks it is whatever else changes. */
  role: string;
  target: string;
  file: string;
  /** What QEMU's monitor calls it. */
  device: string;
  bases: string[];
}

/** A guest as seen and handled with virsh and QEMU's tools alone. Its markers are boot sectors. */
export class MarkedGuest {
  readonly log: string;

  constructor(
    readonly host: LabHost,
    readonly name: string,
  ) {
    this.log = join(host.dir, `${name}.log`);
  }

  virsh(command: string, ...args: string[]) {
    return this.host.virsh(command, this.name, ...args);
  }

  state() {
    return this.virsh('domstate').catch(() => 'undefined');
  }

  async snapshots() {
    return (await this.virsh('snapshot-list', '--name').catch(() => '')).split('\n').filter(Boolean);
  }

  /** None unless it runs. */
  async disks(): Promise<SeenDisk[]> {
    if ((await this.state()) !== 'running') return [];
    return findAll(parse(await this.virsh('dumpxml')), 'devices/disk').map((disk) => {
      const alias = read(disk, 'alias@name')!;
      const bases: string[] = [];
      for (let at = 'backingStore'; read(disk, `${at}/source@file`); at += '/backingStore')
        bases.push(read(disk, `${at}/source@file`)!);
      return {
        role: read(disk, 'serial')!,
        target: read(disk, 'target@dev')!,
        file: read(disk, 'source@file')!,
        device: alias.startsWith('virtio') ? `/machine/peripheral/${alias}/virtio-backend` : alias,
        bases,
      };
    });
  }

  /** Writes through the running QEMU, as the guest would. */
  async write(disk: SeenDisk, marker: string) {
    const sector = await this.host.write(`${this.name}.sector`, bootSector(marker));
    for (const command of [`write -s ${sector} 0 512`, 'flush'])
      await this.virsh('qemu-monitor-command', '--hmp', `qemu-io -d ${disk.device} "${command}"`);
    expect(await this.markerOn(disk)).toBe(marker);
  }

  async markerOn({ file }: SeenDisk) {
    const dump = await run('qemu-io', ['-r', '-U', '-c', 'read -v 0 128', file]);
    const hex = [...dump.matchAll(/^\w{8}: +((?:\w\w ){16})/gm)].map(([, row]) => row.replaceAll(' ', ''));
    const printed = [
      ...Buffer.from(hex.join(''), 'hex')
        .toString('latin1')
        .matchAll(/\xb0(.)\xee/gs),
    ];
    return /BOOTED (\S+)/.exec(printed.map(([, letter]) => letter).join(''))?.[1];
  }

  /** Resets it, and gives the marker that its firmware then boots. */
  async boots() {
    await this.virsh('suspend');
    await this.virsh('reset');
    writeFileSync(this.log, '');
    await this.virsh('resume');
    return bootedFrom(this.log);
  }
}
