import { libvirtNameOf } from '../../api/manifest.js';
import { toBytes } from '../../api/units.js';
import { type ObserveContext, Stalled } from '../../controller/contract.js';
import type { DomainState, Driver, ObjectRef } from '../../driver/driver.js';
import { ErrorCode, unless } from '../../driver/errors.js';
import { findAll, read } from '../../xml/tree.js';
import {
  type DomainDocument,
  type HostDomain,
  parseDomain,
  readDomain,
  readDomainByName,
} from '../host/domains/lookup.js';
import type { DomainManifest } from '../host/domains/record.js';
import { uuidOf } from '../host/domains/record.js';
import { isOwnedBy, refusedEdit, requireOwnership } from '../shared/records/ownership.js';
import { yieldToRestores } from '../snapshot-restore/public.js';
import { render } from './definition/render.js';
import { findChains } from './disks/chains.js';
import { findOverlays } from './disks/overlays.js';
import type { Contribution } from './extension.js';
import { extensions } from './extensions.js';
import { findKept, observeFirmware, renameAdvice } from './firmware/observe.js';
import { refuseCoveredImages } from './guards/covered-images.js';
import { readHardware } from './host-devices/hardware.js';
import type { ObservedDomain, Power } from './observed.js';
import { isBalloonOff } from './parts/memory/live.js';
import { resolveDisks, resolveInterfaces } from './references.js';
import { scratchOf } from './scratch.js';

const FRESH_FOR = 1000;
const OFF: DomainState = { state: 'shutoff', reason: 'unknown' };

export async function observe(written: DomainManifest, context: ObserveContext): Promise<ObservedDomain> {
  await yieldToRestores(written, context);
  const { driver, owner } = context;
  const scratch = scratchOf(context);
  const fresh =
    scratch.created && context.now - scratch.created.at < FRESH_FOR ? scratch.created.domain : undefined;
  scratch.created = undefined;
  const domain = fresh ?? (await findDomain(written, context));
  const kept = domain ? undefined : await findKept(written, context);
  // libvirt finds a TPM's state by the UUID.
  const manifest = kept ? { ...written, spec: { ...written.spec, uuid: kept.uuid } } : written;
  const ref = domain?.ref ?? { name: libvirtNameOf(manifest), uuid: uuidOf(manifest, owner) };

  const mayStart = !domain?.live && manifest.spec.state !== 'Stopped';
  // libvirt lets a definition name a network that is not there, so an imported one may.
  const isKeptAsItIs = manifest.spec.adopt && ['Stopped', 'Manual'].includes(manifest.spec.state ?? '');
  const isSettled = (network: string): boolean =>
    isKeptAsItIs ||
    (!mayStart &&
      findAll(domain?.stored, 'devices/interface').some((nic) => read(nic, 'source@network') === network));
  const [power, hardware, elements, interfaces, ...diskLists] = await Promise.all([
    observePower(driver, manifest, fresh ? undefined : domain, scratch.started !== undefined),
    readHardware(manifest, context),
    Promise.all(extensions.map((extension) => extension.elements?.(manifest, domain, context) ?? [])),
    resolveInterfaces(manifest, context, isSettled),
    resolveDisks(manifest, context),
    ...extensions.map((extension) => extension.disks?.(manifest, domain, context) ?? []),
  ]);
  const rendering = render(
    { manifest, owner, domain, disks: diskLists.flat(), interfaces, hardware, elements: elements.flat() },
    context.host,
  );
  const { overlaid, doubt } = await findOverlays(driver, domain, rendering);
  rendering.overlaid = overlaid;
  await refuseCoveredImages(driver, domain, rendering);
  rendering.firmware = await observeFirmware(rendering, ref.uuid, kept, context);
  rendering.chains = await findChains(driver, context.host, rendering);

  const contributions = new Map<string, Contribution<unknown>>();
  for (const extension of extensions) {
    const memo = domain?.record?.extensions[extension.name];
    const view = { manifest, ref, domain, interfaces, placements: rendering.placements, rendering, memo };
    if (extension.contribute) contributions.set(extension.name, await extension.contribute(view, context));
  }
  return { ...power, ref, domain, rendering, contributions, doubt };
}

export async function findDomain(
  manifest: DomainManifest,
  context: ObserveContext,
): Promise<HostDomain | undefined> {
  const { driver, owner } = context;
  const scratch = scratchOf(context);
  const name = libvirtNameOf(manifest);
  const uuid = manifest.spec.uuid?.toLowerCase() ?? scratch.uuid ?? uuidOf(manifest, owner);
  const byUuid = await readDomain(driver, { name, uuid });
  const domain = byUuid?.ref.name === name ? byUuid : await readDomainByName(driver, name);
  if (byUuid && !domain) {
    throw isOwnedBy(byUuid.record, manifest, owner)
      ? refusedEdit(
          'libvirtName',
          `the domain is "${byUuid.ref.name}" on the host. ${renameAdvice(byUuid, name, context)}`,
        )
      : new Stalled(
          'Conflict',
          `the domain "${byUuid.ref.name}" has the UUID ${uuid}. Set another in spec.uuid`,
        );
  }
  if (!domain) return undefined;
  requireOwnership(domain.record, manifest, owner, domain.ref.uuid);
  if (manifest.spec.uuid !== undefined && domain.ref.uuid !== uuid) {
    throw refusedEdit('uuid', `the domain has ${domain.ref.uuid}`);
  }
  scratch.uuid = domain.ref.uuid;
  return domain;
}

/** Asks only what the plan can turn on. */
export async function observePower(
  driver: Driver,
  { spec }: DomainManifest,
  domain: HostDomain | undefined,
  startedBefore: boolean,
): Promise<Power> {
  if (!domain) return { power: OFF, saved: undefined, autostart: false, hasBalloonDriver: true };
  const { ref, live, persistent, record } = domain;
  const governsAutostart = (spec.autostart ?? record?.spec.autostart) !== undefined;
  const balloonMatters = live && isBalloonOff(live, Math.ceil(toBytes(spec.memory.size) / 2 ** 20) * 1024);
  const [power, saved, autostart, hasBalloonDriver] = await Promise.all([
    live || startedBefore ? driver.domains.state(ref) : OFF,
    live ? undefined : readSaved(driver, ref),
    governsAutostart ? persistent && driver.domains.autostart(ref) : undefined,
    balloonMatters ? unless(driver.domains.hasBalloonDriver(ref), ErrorCode.operationInvalid) : true,
  ]);
  return { power, saved, autostart, hasBalloonDriver: hasBalloonDriver ?? false };
}

async function readSaved(driver: Driver, ref: ObjectRef): Promise<DomainDocument | undefined> {
  return (await driver.domains.hasSavedState(ref))
    ? parseDomain(await driver.domains.savedXml(ref))
    : undefined;
}
