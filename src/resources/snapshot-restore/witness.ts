/** libvirt keeps no note of a revert. But it rolls back `<metadata>`, so a stamp there lasts exactly until then. */
import type { Driver, ObjectRef } from '../../driver/driver.js';
import { ErrorCode, unless } from '../../driver/errors.js';
import { serialize } from '../../xml/serialize.js';
import { type Element, element, find, read } from '../../xml/tree.js';
import { targetOf } from '../host/domains/disks.js';
import { capturedDisks } from '../host/snapshots/disks.js';
import type { HostSnapshot } from '../host/snapshots/lookup.js';
import type { UnderWay } from '../host/snapshots/restore-record.js';
import { derivedUuid } from '../shared/records/ownership.js';

const STAMP_NAMESPACE = { prefix: 'restore', uri: 'https://virtloop.dev/restore' };

export function stampWitness(driver: Driver, { witness, stamp }: UnderWay): Promise<void> {
  return driver.domains.setMetadata(witness, 'stored', STAMP_NAMESPACE, serialize(element('due', { stamp })));
}

export async function isStamped(driver: Driver, { witness, stamp }: UnderWay): Promise<boolean> {
  const xml = await unless(driver.domains.xml(witness, 'stored'), ErrorCode.noDomain);
  return xml?.includes(stamp) ?? false;
}

export async function dismissWitness(driver: Driver, underWay: UnderWay, domain: ObjectRef): Promise<void> {
  const { witness } = underWay;
  if (witness.uuid !== domain.uuid) await unless(driver.domains.undefine(witness), ErrorCode.noDomain);
  else if (await isStamped(driver, underWay))
    await driver.domains.setMetadata(witness, 'stored', STAMP_NAMESPACE, undefined);
}

export function proxyOf({ uuid }: ObjectRef): ObjectRef {
  return { name: `virtloop-restore-${uuid.slice(0, 8)}`, uuid: derivedUuid('restore', uuid) };
}

/**
 * libvirt cannot revert to a snapshot without the memory in it. So a domain that never runs is given the same
 * disks and a snapshot of the same name that has none, and is reverted in the real one's place.
 */
export async function defineProxy(driver: Driver, proxy: ObjectRef, snapshot: HostSnapshot): Promise<void> {
  const disks = capturedDisks(snapshot);
  const bare = (disk: Element): Element =>
    element('disk', { type: disk.attributes.type, device: 'disk' }, [
      element('driver', { type: read(disk, 'driver@type') }),
      find(disk, 'source'),
      find(disk, 'target'),
    ]);
  const domain = element('domain', { type: snapshot.domain?.attributes.type }, [
    element('name', {}, proxy.name),
    element('uuid', {}, proxy.uuid),
    element('description', {}, 'virtloop is restoring these disks. Do not start this domain.'),
    element('memory', { unit: 'MiB' }, 16),
    element('os', {}, [find(snapshot.domain, 'os/type')]),
    element('devices', {}, disks.map(bare)),
  ]);
  const offline = element('domainsnapshot', {}, [
    element('name', {}, snapshot.name),
    element('state', {}, 'shutoff'),
    element('creationTime', {}, snapshot.createdAt / 1000),
    element('memory', { snapshot: 'no' }),
    element(
      'disks',
      {},
      disks.map((disk) => element('disk', { name: targetOf(disk), snapshot: 'internal' })),
    ),
    domain,
  ]);
  if (await driver.domains.lookupByUuid(proxy.uuid)) await driver.domains.undefine(proxy);
  await driver.domains.define(serialize(domain));
  await driver.snapshots.redefine(proxy, serialize(offline));
}
