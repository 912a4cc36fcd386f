/** What can be seen to stand in the way of a move before anything is changed, apart from its images. */
import { DEPENDENCY_MISSING, type Obstacle } from '../../../controller/contract.js';
import { LibvirtError } from '../../../driver/errors.js';
import { parse } from '../../../xml/parse.js';
import { serialize } from '../../../xml/serialize.js';
import { type Element, find, findAll, read } from '../../../xml/tree.js';
import type { HostDomain } from '../../host/domains/lookup.js';
import { readDhcp, subnetsHolding } from '../../host/networks/dhcp.js';
import type { Reservation } from '../../host/networks/reservations.js';
import { MOVE, type MoveMark } from '../../shared/records/move-marks.js';
import { readRecord } from '../../shared/records/secret-records.js';
import { rivalsOf } from '../networking/reservation-obstacle.js';
import type { Move, MoveHost } from './contract.js';
import { networkStarts } from './networks.js';

type Check = (move: Move, domain: HostDomain) => Promise<Obstacle | undefined>;

export function reservationsOf({ record }: HostDomain): Reservation[] {
  return (record?.extensions.reservations as Reservation[] | undefined) ?? [];
}

const everywhere = ({ live, stored }: HostDomain, path: string): Element[] =>
  [live, stored].flatMap((document) => findAll(document, path));

const earlierMove: Check = async ({ from, to }, { ref }) => {
  for (const { name, driver } of [from, to]) {
    const mark = await readRecord<MoveMark>(driver, MOVE, ref.uuid);
    if (mark)
      return {
        reason: 'MoveUnfinished',
        message: `its move between Host/${name} and Host/${mark.peer} is unfinished`,
      };
  }
  return undefined;
};

const snapshots: Check = async ({ from }, { ref }) => {
  const names = await from.driver.snapshots.list(ref);
  if (names.length === 0) return undefined;
  return {
    reason: 'HasSnapshots',
    message: `libvirt cannot move its snapshots (${names.join(', ')}). Delete them first`,
  };
};

const power: Check = async ({ from }, { ref, live, persistent }) => {
  const obstacle = (message: string): Obstacle => ({ reason: 'NotMovableNow', message });
  if (!persistent) return obstacle('its definition was removed by hand, so there is none to move');
  if (!live) {
    const saved = await from.driver.domains.hasSavedState(ref);
    return saved
      ? obstacle('its saved memory cannot leave the host. Set state to Running or Stopped first')
      : undefined;
  }
  if (!['kvm', 'qemu'].includes(live.attributes.type ?? ''))
    return obstacle(
      `only QEMU guests move while they run, and this is ${live.attributes.type}. Stop it first`,
    );
  if (findAll(live, 'devices/disk/mirror').length > 0)
    return obstacle('a block job is at work on one of its disks');
  const { state, reason } = await from.driver.domains.state(ref);
  const isSteady =
    state === 'running' || (state === 'paused' && ['user', 'from-snapshot', 'unknown'].includes(reason));
  return isSteady ? undefined : obstacle(`the guest is ${state} (${reason})`);
};

const devices: Check = async ({ from }, domain) => {
  const { live, record } = domain;
  const bound = (what: string, remedy: string): Obstacle => ({
    reason: 'HostDevice',
    message: `${what} belongs to Host/${from.name}. ${remedy}`,
  });
  const names = Object.keys(record?.placements.hostDevices ?? {}).join(', ');
  if (everywhere(domain, 'devices/hostdev').length > 0)
    return bound(names ? `hostDevices[${names}]` : 'a host device', 'Remove it first');
  const nic = findAll(live, 'devices/interface').find(({ attributes }) =>
    /^(hostdev|vdpa)$/.test(attributes.type ?? ''),
  );
  if (nic) return bound(`the interface ${read(nic, 'mac@address')}`, 'Remove it first');
  const folder = find(live, 'devices/filesystem');
  if (folder) return bound(`the shared folder "${read(folder, 'target@dir')}"`, 'Stop the guest to move it');
  const tpm = everywhere(domain, 'devices/tpm/backend')[0]?.attributes.type;
  if (tpm === 'passthrough') return bound('the TPM', 'Remove it first');
  if (tpm && !live)
    return bound('the state of the TPM', 'It moves only with a running guest, so start it first');
  const local = everywhere(domain, 'devices/disk').find(
    (disk) =>
      ['nvme', 'vhostuser', 'vhostvdpa', 'dir'].includes(disk.attributes.type ?? '') ||
      read(disk, 'source/host@transport') === 'unix' ||
      /^(localhost|127\.[\d.]+|::1)$/.test(read(disk, 'source/host@name') ?? ''),
  );
  return local && bound(`the disk ${read(local, 'target@dev')}`, 'Remove it first');
};

const name: Check = async ({ to }, { ref }) => {
  const other =
    (await to.driver.domains.lookup(ref.name)) ?? (await to.driver.domains.lookupByUuid(ref.uuid));
  return (
    other && {
      reason: 'Conflict',
      message: `the domain "${other.name}" on Host/${to.name} has its name or UUID`,
    }
  );
};

const machine: Check = async ({ from, to }, { live, stored }) => {
  const document = live ?? stored;
  const { arch, machine: type } = find(document, 'os/type')?.attributes ?? {};
  const query = {
    emulator: read(document, 'devices/emulator'),
    arch,
    machine: type,
    virtType: document.attributes.type,
  };
  try {
    await to.driver.domainCapabilities(query);
  } catch (error) {
    if (!(error instanceof LibvirtError)) throw error;
    return {
      reason: 'MachineUnsupported',
      message: `Host/${to.name} cannot run its machine: ${error.message}`,
    };
  }
  let cpu = find(document, 'cpu');
  // Such a guest has whatever the source has. Once stopped, it takes what it finds.
  if (cpu && (cpu.attributes.mode ?? 'custom') !== 'custom')
    cpu = live && find(parse((await from.driver.hostInfo()).capabilities), 'host/cpu');
  if (!cpu || !read(cpu, 'model')) return undefined;
  const xml = serialize(cpu);
  const mismatch = await to.driver.migrations.cpuMismatch(xml, query);
  // libvirt's comparison can refuse a CPU that QEMU provides, and then says the same of the source.
  if (!mismatch || mismatch === (await from.driver.migrations.cpuMismatch(xml, query))) return undefined;
  return { reason: 'CpuIncompatible', message: `Host/${to.name} cannot give it its CPU: ${mismatch}` };
};

function missingOn({ name }: MoveHost, what: string): Obstacle {
  return { reason: DEPENDENCY_MISSING, message: `Host/${name} has no ${what}` };
}

const networksAndFilters: Check = async ({ to }, domain) => {
  const { networks, filters } = to.driver;
  const toStart = await networkStarts(to.driver, domain);
  for (const nic of everywhere(domain, 'devices/interface')) {
    const [network, filter] = [read(nic, 'source@network'), read(nic, 'filterref@filter')];
    const ref = network === undefined ? undefined : await networks.lookup(network);
    if (network !== undefined && !ref) return missingOn(to, `network "${network}"`);
    if (ref && domain.live && !toStart.has(ref.name) && !(await networks.isActive(ref)))
      return missingOn(to, `running network "${network}"`);
    if (filter !== undefined && !(await filters.lookup(filter))) return missingOn(to, `filter "${filter}"`);
  }
  return undefined;
};

const secrets: Check = async ({ to }, domain) => {
  for (const path of ['encryption', 'source/encryption', 'auth', 'source/auth']) {
    for (const { attributes } of everywhere(domain, `devices/disk/${path}/secret`)) {
      if (attributes.uuid && !(await to.driver.secrets.xml(attributes.uuid)))
        return missingOn(to, `secret ${attributes.uuid}`);
    }
  }
  return undefined;
};

const addresses: Check = async ({ to }, domain) => {
  for (const reservation of reservationsOf(domain)) {
    const dhcp = await readDhcp(to.driver, reservation.network);
    const subnets = dhcp ? subnetsHolding(dhcp, reservation.ip) : [];
    const rival = subnets.flatMap(({ hosts }) => rivalsOf(hosts, reservation))[0];
    if (!dhcp || (subnets.length > 0 && !rival)) continue;
    const why = rival
      ? `reserves ${rival.ip} for ${rival.mac ?? rival.name}`
      : `has no subnet for ${reservation.ip}`;
    const message = `interfaces[${reservation.interface}].ip: on Host/${to.name}, the network "${reservation.network}" ${why}`;
    return { reason: 'AddressInUse', message };
  }
  return undefined;
};

/** What may be merely yet to come is looked for last. */
const CHECKS = [
  earlierMove,
  name,
  power,
  snapshots,
  devices,
  machine,
  addresses,
  networksAndFilters,
  secrets,
];

export async function findObstacle(move: Move, domain: HostDomain): Promise<Obstacle | undefined> {
  for (const check of CHECKS) {
    const obstacle = await check(move, domain);
    if (obstacle) return obstacle;
  }
  return undefined;
}
