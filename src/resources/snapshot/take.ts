import { type FieldChange, Stalled, type Step } from '../../controller/contract.js';
import type { Driver, HostInfo } from '../../driver/driver.js';
import { ErrorCode, hasCode } from '../../driver/errors.js';
import { serialize } from '../../xml/serialize.js';
import { type Element, element } from '../../xml/tree.js';
import { correctChains } from '../domain/public.js';
import { targetOf } from '../host/domains/disks.js';
import type { HostDomain } from '../host/domains/lookup.js';
import { disksIn } from '../host/snapshots/disks.js';
import { describedWith, type Mark } from '../host/snapshots/lookup.js';
import { hasAppArmor } from '../shared/apparmor.js';
import { confinementWarning } from './confinement.js';
import { fileBeside, MEMORY } from './files.js';
import { whileFrozen } from './freeze.js';
import { type Recipe, unquiescedNote, warningOf } from './method.js';

const AGENT_FAILURES = [
  ErrorCode.agentUnresponsive,
  ErrorCode.operationTimeout,
  ErrorCode.internal,
  ErrorCode.agentCommandTimeout,
  ErrorCode.agentCommandFailed,
];
const REFUSALS = [
  ErrorCode.noSupport,
  ErrorCode.configUnsupported,
  ErrorCode.operationUnsupported,
  ErrorCode.argumentUnsupported,
];

export interface Order {
  domain: HostDomain;
  name: string;
  recipe: Recipe;
  mark: Mark;
  description?: string | undefined;
}

/** Such as `nightly-20300101-030000`, in UTC. */
export function timedName(prefix: string, time: number): string {
  return `${prefix}-${new Date(time).toISOString().slice(0, 19).replace(/[-:]/g, '').replace('T', '-')}`;
}

export function prefixOfTimedName(name: string): string | undefined {
  return /^(.+)-\d{8}-\d{6}$/.exec(name)?.[1];
}

export function takingStep(order: Order, host: HostInfo): Step {
  const { domain, name, recipe } = order;
  const contents = { method: recipe.method, hasMemory: recipe.memory, domain: domain.live };
  const warning = [warningOf(contents, host), confinementWarning(recipe.method, host)]
    .filter(Boolean)
    .join('; ');
  const values = {
    snapshot: `${name} of ${domain.ref.name}`,
    method: recipe.method,
    holds: [...(recipe.memory ? ['memory'] : []), ...recipe.disks.map(targetOf)].join(', '),
    ...(warning && { warning }),
    ...(recipe.unquiesced && { note: unquiescedNote(recipe.unquiesced) }),
  };
  return {
    action: 'snapshot',
    effect: 'live',
    cause: 'edit',
    fields: Object.entries(values).map(([field, to]): FieldChange => ({ field, to, effect: 'live' })),
    slow: true,
    async run({ driver }) {
      try {
        await take(driver, order);
      } catch (error) {
        // Trying again would only pause the guest again.
        if (!hasCode(error, ...REFUSALS) && !/non-migratable|migration (is )?disabled/i.test(`${error}`))
          throw error;
        throw new Stalled('Unsupported', `libvirt cannot take this snapshot: ${(error as Error).message}`);
      }
      // libvirt stores only the top of the new chain.
      if (recipe.method === 'External' && hasAppArmor(host)) await correctChains(driver, domain.ref);
    },
  };
}

async function take(driver: Driver, order: Order): Promise<void> {
  const { domain, recipe, name } = order;
  const diskOnly = recipe.method === 'External' && !recipe.memory;
  const create = (frozen: boolean): Promise<void> =>
    driver.snapshots.create(domain.ref, serialize(render(order, frozen)), {
      diskOnly,
      quiesce: frozen && diskOnly,
    });
  if (recipe.freeze && !diskOnly) return whileFrozen(driver, domain.ref, create);
  try {
    await create(recipe.freeze);
  } catch (error) {
    if (!recipe.freeze || !hasCode(error, ...AGENT_FAILURES)) throw error;
    // Disks as after a power cut are worth more than no snapshot.
    if ((await driver.snapshots.xml(domain.ref, name)) === undefined) await create(false);
  }
}

function render(order: Order, frozen: boolean): Element {
  const { domain, name, recipe, mark, description } = order;
  const place = recipe.method.toLowerCase();
  const isExternal = recipe.method === 'External';
  const disks = disksIn(domain.live ?? domain.stored).map((disk) => {
    const target = targetOf(disk) as string;
    if (!recipe.disks.includes(disk)) return element('disk', { name: target, snapshot: 'no' });
    const overlay = isExternal
      ? [element('source', { file: fileBeside(disk, domain.ref, name, target) })]
      : [];
    return element('disk', { name: target, snapshot: place }, overlay);
  });
  const file =
    isExternal && recipe.memory ? fileBeside(recipe.disks[0], domain.ref, name, MEMORY) : undefined;
  const unquiesced = recipe.freeze && !frozen ? 'the guest agent failed' : recipe.unquiesced;
  return element('domainsnapshot', {}, [
    element('name', {}, name),
    element(
      'description',
      {},
      describedWith(description, { ...mark, ...(frozen && { frozen }), unquiesced }),
    ),
    element('memory', { snapshot: recipe.memory ? place : 'no', file }),
    element('disks', {}, disks),
  ]);
}
