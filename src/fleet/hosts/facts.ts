/** What a host says of its hardware and software. */
import type { WorkloadPlacement } from '../../controller/contract.js';
import type { Driver, HostInfo } from '../../driver/driver.js';
import { LibvirtError } from '../../driver/errors.js';
import { parse } from '../../xml/parse.js';
import { find, findAll, read } from '../../xml/tree.js';

/** A clone has its original's UUID, and libvirt makes one up at each start where the firmware has none. */
export interface Identity {
  uuid: string;
  hostname: string;
}

export interface Machine extends Identity {
  hypervisor: string;
  libvirtVersion: string;
  arch: string | undefined;
  cpuModel: string | undefined;
  cpus: number;
  /** In bytes. */
  memory: number;
  powerManagement: string[];
}

/** What takes longer to read, and is only shown. */
export interface Equipment {
  hypervisorVersion: string | undefined;
  cpuModels: string[];
  devices: object[];
}

export function isSameMachine(one: Identity | undefined, other: Identity | undefined): boolean {
  return one !== undefined && one.uuid === other?.uuid && one.hostname === other.hostname;
}

export function machineOf({ capabilities, hostname, hypervisor, libvirtVersion }: HostInfo): Machine {
  const host = find(parse(capabilities), 'host');
  const cells = findAll(host, 'topology/cells/cell');
  return {
    uuid: read(host, 'uuid') ?? '',
    hostname,
    hypervisor,
    libvirtVersion: dotted(libvirtVersion),
    arch: read(host, 'cpu/arch'),
    cpuModel: read(host, 'cpu/model'),
    cpus: cells.reduce((sum, cell) => sum + Number(read(cell, 'cpus@num') ?? 0), 0),
    memory: cells.reduce((sum, cell) => sum + 1024 * Number(read(cell, 'memory') ?? 0), 0),
    powerManagement: find(host, 'power_management')?.children.map(({ name }) => name) ?? [],
  };
}

export async function readEquipment(driver: Driver, workload: WorkloadPlacement): Promise<Equipment> {
  const [version, capabilities, devices] = await Promise.all([
    ifKnown(driver.hypervisorVersion()),
    ifKnown(driver.domainCapabilities()),
    workload.readDevices(driver),
  ]);
  const models = findAll(capabilities === undefined ? undefined : parse(capabilities), 'cpu/mode/model');
  return {
    hypervisorVersion: version ? dotted(version) : undefined,
    cpuModels: models.filter(({ attributes }) => attributes.usable === 'yes').map(({ text }) => text.trim()),
    devices,
  };
}

function ifKnown<T>(call: Promise<T>): Promise<T | undefined> {
  return call.catch((error: unknown) => {
    if (error instanceof LibvirtError) return undefined;
    throw error;
  });
}

function dotted(version: number): string {
  return [version / 1e6, (version / 1e3) % 1e3, version % 1e3].map(Math.floor).join('.');
}
