import type { Snapshots } from '../../driver.js';
import { ErrorCode, unless } from '../../errors.js';
import type { Client } from '../client.js';
import { snapshotCalls as calls } from '../procedures/snapshot.js';
import { commit, commitOffline } from './commit.js';

const Create = { redefine: 1, current: 2, diskOnly: 16, quiesce: 64, atomic: 128 } as const;
const XML_SECURE = 1;
const DELETE_METADATA_ONLY = 2;
/** Without it, libvirt may refuse a revert for which QEMU has to be started anew. */
const REVERT_FORCE = 4;

export function libvirtSnapshots(client: Client): Snapshots {
  return {
    async list(domain) {
      const snapshots = await unless(client.call(calls.list, domain, true, 0), ErrorCode.noSupport);
      return snapshots?.map(({ name }) => name) ?? [];
    },
    async checkpoints(domain) {
      const checkpoints = await unless(client.call(calls.checkpoints, domain, true, 0), ErrorCode.noSupport);
      return checkpoints?.map(({ name }) => name) ?? [];
    },
    xml: (domain, name) =>
      unless(
        client.call(calls.xml, { name, domain }, XML_SECURE),
        ErrorCode.noSnapshot,
        ErrorCode.noDomain,
        ErrorCode.noSupport,
      ),
    async create(domain, xml, { diskOnly, quiesce } = {}) {
      const flags = Create.atomic | (diskOnly ? Create.diskOnly : 0) | (quiesce ? Create.quiesce : 0);
      await client.call(calls.create, domain, xml, flags);
    },
    async redefine(domain, xml) {
      await client.call(calls.create, domain, xml, Create.redefine | Create.current);
    },
    async amend(domain, xml) {
      await client.call(calls.create, domain, xml, Create.redefine);
    },
    revert: (domain, name) => client.call(calls.revert, { name, domain }, REVERT_FORCE),
    delete: (domain, name) => client.call(calls.delete, { name, domain }, 0),
    forget: (domain, name) => client.call(calls.delete, { name, domain }, DELETE_METADATA_ONLY),
    commit: (domain, job, signal) => commit(client, domain, job, signal),
    commitOffline: (job, signal) => commitOffline(client, job, signal),
  };
}
