import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import {
  closeSync,
  constants,
  copyFileSync,
  existsSync,
  openSync,
  readFileSync,
  readSync,
  writeSync,
} from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'vitest';
import { eventually } from '../support/eventually.ts';
import type { LabHost } from './host.ts';
import { LabMachine } from './machine.ts';

export interface GuestReport {
  boot: string;
  cpus: number;
  memkb: number;
  /** KiB by device name. */
  disks: Record<string, number>;
  /** MAC addresses. */
  nics: string[];
}

export interface BootOptions {
  /** Run the QEMU guest agent, which needs its channel in the Domain. */
  agent?: boolean;
  ignorePowerButton?: boolean;
}

let built: string | undefined;

/** A Domain's `boot` field for the lab's guest. */
export function guestBoot({ agent, ignorePowerButton }: BootOptions = {}) {
  built ??= execFileSync(fileURLToPath(new URL('guest', import.meta.url)), { encoding: 'utf8' }).trim();
  // The last three spare an emulated guest slow work, and a timer check that fails on a busy machine.
  const cmdline = 'console=ttyS0 quiet mitigations=off cryptomgr.notests no_timer_check';
  return {
    kernel: join(built, 'vmlinuz'),
    initrd: join(built, agent ? 'initrd-agent' : 'initrd'),
    cmdline: ignorePowerButton ? `${cmdline} ignore-power-button` : cmdline,
  };
}

/** The lab's real guest, in the domain of this name, seen without virtloop. */
export class Guest {
  constructor(
    readonly host: LabHost,
    readonly name: string,
  ) {}

  get log() {
    return join(this.host.dir, `log/${this.name}-serial.log`);
  }

  /** The Domain fields that boot it. */
  spec(options?: BootOptions) {
    const boot = guestBoot(options);
    const files = { kernel: this.#readable(boot.kernel), initrd: this.#readable(boot.initrd) };
    return { memory: { size: '256Mi' }, boot: { ...boot, ...files }, console: { log: this.log } };
  }

  /** On a stock host QEMU is not root, so it cannot reach the lab's cache. */
  #readable(file: string) {
    if (!this.host.isStock) return file;
    const copy = join(this.host.dir, 'lib/boot', basename(file));
    if (!existsSync(copy)) copyFileSync(file, copy);
    return copy;
  }

  /** The latest line that the guest printed about itself. Throws if there is none yet. */
  report(): GuestReport {
    const lines = readFileSync(this.log, 'latin1').matchAll(
      /GUEST boot=(\S+) cpus=(\d+) memkb=(\d+) disks=(\S*) nics=(\S*)\r?\n/g,
    );
    const last = [...lines].at(-1);
    if (!last) throw new Error(`${this.name} has not reported yet`);
    const [, boot, cpus, memkb, disks, nics] = last;
    const sizes = [...disks.matchAll(/(\w+):(\d+)/g)].map(([, device, size]) => [device, Number(size)]);
    return {
      boot,
      cpus: Number(cpus),
      memkb: Number(memkb),
      disks: Object.fromEntries(sizes),
      nics: nics.split(',').filter(Boolean),
    };
  }

  /** How many of `count` vCPUs it will show. Recent kernels keep room for more only under a hypervisor that they know. */
  async takesCpus(count: number): Promise<number> {
    const room = Number(/\d+$/.exec(await this.shell('cat /sys/devices/system/cpu/possible'))) + 1;
    if (room < count)
      console.warn("This guest's kernel takes no vCPUs under emulation, so only virsh shows them.");
    return Math.min(room, count);
  }

  /** Waits for a report that has these fields, or that `check` does not throw on. */
  reports(check: Partial<GuestReport> | ((report: GuestReport) => unknown) = {}): Promise<GuestReport> {
    return eventually(() => {
      const report = this.report();
      if (typeof check === 'function') check(report);
      else expect(report).toEqual({ ...report, ...check });
      return report;
    });
  }

  /** Runs a short command line in the shell on the serial port. Gives its output, and throws if it failed. */
  async shell(command: string): Promise<string> {
    // The path of its terminal would be that of some other one out here.
    if (this.host instanceof LabMachine)
      throw new Error('A guest in a LabMachine has no shell from outside it');
    const terminal = await this.host.virsh('ttyconsole', this.name);
    const fd = openSync(terminal, constants.O_RDWR | constants.O_NOCTTY | constants.O_NONBLOCK);
    try {
      const mark = randomUUID().slice(0, 8);
      // The quotes keep the echo of what is typed from looking like the marks.
      writeSync(fd, `\no=$( (${command}) 2>&1); echo "<""${mark} $? $o ${mark}"">"\n`);
      let seen = '';
      const [, code, output] = await eventually(() => {
        seen += readWaiting(fd);
        const answer = new RegExp(`<${mark} (\\d+) (.*) ${mark}>`, 's').exec(seen);
        if (!answer) throw new Error(`${this.name} has not answered "${command}":\n${seen}`);
        return answer;
      });
      const text = output.replaceAll('\r', '');
      if (code !== '0') throw new Error(`"${command}" exited with ${code} in ${this.name}:\n${text}`);
      return text;
    } finally {
      closeSync(fd);
    }
  }
}

function readWaiting(fd: number): string {
  const buffer = Buffer.alloc(65_536);
  try {
    return buffer.toString('utf8', 0, readSync(fd, buffer));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'EAGAIN') return '';
    throw error;
  }
}
