import type { NetworkSpec } from '../../../api/kinds/network/index.js';
import { type Manifest, referenceTo } from '../../../api/manifest.js';
import { type ObserveContext, type Obstacle, Stalled, type Step } from '../../../controller/contract.js';
import type { Driver } from '../../../driver/driver.js';
import { changeHost, type DhcpHost, readDhcp, subnetsHolding } from '../../host/networks/dhcp.js';
import { IN_USE_RECHECK_MS } from '../../host/networks/in-use.js';
import { hasMac, type Reservation } from '../../host/networks/reservations.js';
import { inTurn } from '../../host/networks/turns.js';
import type { Extension, ExtensionView } from '../extension.js';
import { checkAddresses } from './check-addresses.js';
import { obstacleTo, rivalsOf } from './reservation-obstacle.js';

type View = ExtensionView<Reservation[]>;

/**
 * An interface's `ip`, as a DHCP host of its network. A host is added only once the Domain's record lists it,
 * and removed while the record still does, so no crash leaves one that nobody knows of.
 */
export const reservations: Extension<Reservation[]> = {
  name: 'reservations',
  validate: checkAddresses,

  async contribute(view, context) {
    const wanted = await Promise.all(
      wantedBy(view).map(async (entry) => ({
        ...entry,
        reservation: await withName(entry.reservation, view, context.driver),
      })),
    );
    const stale = (view.memo ?? []).filter(
      (old) => !wanted.some(({ reservation }) => isSame(reservation, old)),
    );
    const [beforeDefine, plans] = await Promise.all([
      releaseSteps(context.driver, stale),
      Promise.all(
        wanted.map(({ reservation, reference }) => planReservation(reservation, reference, view, context)),
      ),
    ]);
    const stalled = plans.find((plan) => plan.stalled)?.stalled;
    return {
      beforeDefine,
      beforeStart: plans.flatMap(({ step }) => step ?? []),
      memo: wanted.length > 0 ? wanted.map(({ reservation }) => reservation) : undefined,
      stalled,
      recheckIn: stalled && IN_USE_RECHECK_MS,
    };
  },

  planRemoval: (_, memo, { driver }) => releaseSteps(driver, memo ?? []),
};

function wantedBy({ interfaces, placements }: View): Array<{ reservation: Reservation; reference: string }> {
  return interfaces
    .flatMap(({ name, ip, network: reference, resolved: network }) => {
      const mac = placements.interfaces[name]?.mac;
      return ip && mac && network && reference
        ? [{ reservation: { interface: name, network, mac, ip }, reference }]
        : [];
    })
    .sort((left, right) => (left.reservation.mac < right.reservation.mac ? -1 : 1));
}

/** The name that the network has for the interface goes on record when the reservation does, and moves with it. */
async function withName(reservation: Reservation, { memo = [] }: View, driver: Driver): Promise<Reservation> {
  const { network, mac } = reservation;
  const before = memo.find((old) => old.network === network && old.mac === mac);
  const dhcp = before?.ip === reservation.ip ? undefined : await readDhcp(driver, network);
  const entry = dhcp?.subnets.flatMap(({ hosts }) => hosts).find((host) => hasMac(host, mac));
  const name = entry?.name ?? before?.name;
  return name === undefined ? reservation : { ...reservation, name };
}

function isSame(left: Reservation, right: Reservation): boolean {
  return left.network === right.network && isEntryOf(left, right);
}

function isEntryOf({ mac, ip }: Reservation, host: Partial<Reservation>): boolean {
  return host.ip === ip && hasMac({ mac: host.mac }, mac);
}

async function planReservation(
  reservation: Reservation,
  reference: string,
  { manifest, domain, memo = [] }: View,
  context: ObserveContext,
): Promise<{ step?: Step; stalled?: Obstacle }> {
  const dhcp = await readDhcp(context.driver, reservation.network);
  const subnets = dhcp ? subnetsHolding(dhcp, reservation.ip) : [];
  if (subnets.length > 0 && subnets.every(({ hosts }) => hosts.some((host) => isEntryOf(reservation, host))))
    return {};

  const network = context.manifestOf(referenceTo('Network', reference, manifest)) as
    | Manifest<NetworkSpec>
    | undefined;
  const stalled = await obstacleTo(reservation, dhcp, network, context);
  const recorded = memo.some((old) => isSame(old, reservation));
  // A guest must not have its first boot with some other address. Later, a clash does not keep it down.
  if (stalled && !recorded && !domain?.live) throw new Stalled(stalled.reason, stalled.message);
  if (stalled) return { stalled };

  const rivals = subnets.flatMap(({ hosts }) => rivalsOf(hosts, reservation));
  const step: Step = {
    action: 'reserve',
    effect: 'live',
    cause: recorded ? 'drift' : 'edit',
    fields: [{ field: `interfaces[${reservation.interface}].ip`, to: reservation.ip, effect: 'live' }],
    run: ({ driver }) => inTurn(driver, reservation.network, () => reserve(driver, reservation, rivals)),
  };
  return { step };
}

/** Removes only the rivals that the plan knew of. libvirt refuses the reservation if there is another. */
export async function reserve(
  driver: Driver,
  reservation: Reservation,
  rivals: readonly DhcpHost[],
): Promise<void> {
  const { network, mac, ip } = reservation;
  const dhcp = await readDhcp(driver, network);
  if (!dhcp) return;
  for (const subnet of subnetsHolding(dhcp, ip)) {
    if (subnet.hosts.some((host) => isEntryOf(reservation, host))) continue;
    for (const host of rivalsOf(subnet.hosts, reservation)) {
      const known = rivals.some((rival) => rival.mac === host.mac && rival.ip === host.ip);
      if (known) await changeHost(driver, dhcp.ref, subnet, 'delete', host);
    }
    // libvirt gives no two hosts one name.
    const isFree = subnet.hosts.every((host) => host.name !== reservation.name || hasMac(host, mac));
    await changeHost(driver, dhcp.ref, subnet, 'add', {
      mac,
      name: isFree ? reservation.name : undefined,
      ip,
    });
  }
}

async function releaseSteps(driver: Driver, stale: readonly Reservation[]): Promise<Step[]> {
  const steps = await Promise.all(
    stale.map(async (reservation): Promise<Step[]> => {
      const dhcp = await readDhcp(driver, reservation.network);
      if (!dhcp?.subnets.some(({ hosts }) => hosts.some((host) => isEntryOf(reservation, host)))) return [];
      return [
        {
          action: 'unreserve',
          effect: 'live',
          cause: 'edit',
          fields: [
            { field: `interfaces[${reservation.interface}].ip`, from: reservation.ip, effect: 'live' },
          ],
          removes: true,
          run: () => inTurn(driver, reservation.network, () => release(driver, reservation)),
        },
      ];
    }),
  );
  return steps.flat();
}

export async function release(driver: Driver, reservation: Reservation): Promise<void> {
  const dhcp = await readDhcp(driver, reservation.network);
  if (!dhcp) return;
  for (const subnet of dhcp.subnets) {
    const host = subnet.hosts.find((entry) => isEntryOf(reservation, entry));
    if (host) await changeHost(driver, dhcp.ref, subnet, 'delete', host);
  }
}
