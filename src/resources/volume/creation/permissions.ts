/**
 * On an NFS export with root_squash, libvirt reads and writes as the anonymous user, QEMU as its own, and
 * neither can change a file's owner. So a file is made with one of them as its owner and the other as its group.
 */
import type { Driver, ObjectRef, VolumeRef } from '../../../driver/driver.js';
import { ErrorCode, hasCode } from '../../../driver/errors.js';
import { parse } from '../../../xml/parse.js';
import { serialize } from '../../../xml/serialize.js';
import { clone, type Element, find, findAll, read, write } from '../../../xml/tree.js';

/** `nobody` and `nogroup`, which root becomes unless the export says otherwise. */
const ANONYMOUS = '65534';
const OWNER_AND_GROUP = '0660';

type Ids = [owner: string | undefined, group: string | undefined];

const idsOf = (node: Element): Ids => [
  read(node, 'target/permissions/owner'),
  read(node, 'target/permissions/group'),
];

/** Makes a volume that both libvirt and QEMU can open. */
export async function createAccessible(driver: Driver, pool: ObjectRef, volume: Element): Promise<VolumeRef> {
  const create = (document: Element): Promise<VolumeRef> => driver.volumes.create(pool, serialize(document));
  const definition = parse(await driver.pools.xml(pool, 'live'));
  if (definition.attributes.type !== 'netfs' || idsOf(volume).some(Boolean)) return create(volume);

  // libvirt takes away a file that it cannot give its owner, or cannot open afterwards.
  const attempt = (ids: Ids, mode?: string): Promise<VolumeRef | undefined> =>
    create(withPermissions(volume, ids, mode)).catch((error: unknown) => {
      if (hasCode(error, ErrorCode.system, ErrorCode.internal)) return undefined;
      throw error;
    });
  const asRoot = await attempt(['0', undefined]);
  if (asRoot) return asRoot;
  for (const ids of candidates(idsOf(definition), qemuIds((await driver.hostInfo()).capabilities))) {
    const ref = await attempt(ids, OWNER_AND_GROUP);
    // A directory with the setgid bit gives qemu-img's files its own group, and libvirt does not notice.
    if (ref && String(idsOf(parse(await driver.volumes.xml(ref)))) === String(ids)) return ref;
    if (ref) await driver.volumes.delete(ref);
  }
  return create(volume).catch((error: unknown) => {
    if (hasCode(error, ErrorCode.system, ErrorCode.internal))
      error.message += `. If the export has root_squash, let QEMU's group or nogroup write to its directory`;
    throw error;
  });
}

function withPermissions(volume: Element, [owner, group]: Ids, mode: string | undefined): Element {
  const copy = clone(volume);
  if (!find(copy, 'target/permissions/mode')) write(copy, 'target/permissions/mode', mode);
  write(copy, 'target/permissions/owner', owner);
  write(copy, 'target/permissions/group', group);
  return copy;
}

/** As the server sees them. */
function qemuIds(capabilities: string): Ids {
  const dac = findAll(parse(capabilities), 'host/secmodel').find((model) => read(model, 'model') === 'dac');
  const [, user, group] = /^\+(\d+):\+(\d+)$/.exec(read(dac, 'baselabel') ?? '') ?? [];
  return [user, group].map((id) => (id === undefined || id === '0' ? ANONYMOUS : id)) as Ids;
}

/** The last two are for a directory that is given to another of QEMU's groups, or to another anonymous user. */
function candidates([directoryOwner, directoryGroup]: Ids, [qemuUser, qemuGroup]: Ids): Ids[] {
  const usual: Ids[] = [
    [ANONYMOUS, qemuGroup],
    [qemuUser, ANONYMOUS],
  ];
  if (directoryGroup === ANONYMOUS) usual.reverse();
  const all: Ids[] = [...usual, [ANONYMOUS, directoryGroup], [directoryOwner, directoryGroup]];
  return [...new Map(all.map((ids) => [String(ids), ids])).values()];
}
