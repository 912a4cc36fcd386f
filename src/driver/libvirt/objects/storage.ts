import type { ObjectRef, Pools, Secrets, SecretUsage, VolumeRef, Volumes } from '../../driver.js';
import { ErrorCode, LibvirtError, unless } from '../../errors.js';
import type { Client } from '../client.js';
import { poolCalls, secretCalls, volumeCalls } from '../procedures/storage.js';
import { defineChecked, documents, lifecycle, lookups, VALIDATE } from './definitions.js';

const BUILD_NO_OVERWRITE = 4;
const SPARSE_STREAM = 1;
const WITH_SNAPSHOTS = 2;
const LUKS_TIMING_FAULT = 'Unable to get accurate CPU usage';
const LUKS_ATTEMPTS = 30;
const USAGES: Record<SecretUsage, number> = { volume: 1, ceph: 2, iscsi: 3, tls: 4, vtpm: 5 };

export function libvirtPools(client: Client): Pools {
  return {
    ...lookups(client, poolCalls, ErrorCode.noPool),
    ...lifecycle(client, poolCalls),
    ...documents(client, poolCalls.xml),
    define: (xml, options) =>
      defineChecked(
        options,
        () => client.call(poolCalls.define, xml, VALIDATE),
        () => client.call(poolCalls.define, xml, 0),
      ),
    createTransient: (xml) => client.call(poolCalls.createTransient, xml, 0),
    start: (ref) => client.call(poolCalls.start, ref, 0),
    undefine: (ref) => client.call(poolCalls.undefine, ref),
    isActive: (ref) => client.call(poolCalls.isActive, ref),
    build: (ref, options) => client.call(poolCalls.build, ref, options?.format ? BUILD_NO_OVERWRITE : 0),
    refresh: (ref) => client.call(poolCalls.refresh, ref, 0),
  };
}

export function libvirtVolumes(client: Client): Volumes {
  return {
    list: (pool) => client.call(volumeCalls.list, pool, true, 0),
    lookup: (pool, name) => unless(client.call(volumeCalls.lookup, pool, name), ErrorCode.noVolume),
    lookupByPath: (path) => unless(client.call(volumeCalls.lookupByPath, path), ErrorCode.noVolume),
    xml: (ref) => client.call(volumeCalls.xml, ref, 0),
    create: (pool, xml) => create(client, pool, xml),
    clone: (pool, xml, original) => client.call(volumeCalls.clone, pool, xml, original, 0),
    resize: (ref, bytes) => client.call(volumeCalls.resize, ref, bytes, 0),
    upload: (ref, content) => upload(client, ref, content),
    download: (ref, offset, length) => download(client, ref, offset, length),
    delete: (ref, options) =>
      client.call(volumeCalls.delete, ref, options?.withSnapshots ? WITH_SNAPSHOTS : 0),
  };
}

/** On a fast CPU, some qemu-img builds fail at random to time LUKS's key derivation. They leave no file. */
async function create(client: Client, pool: ObjectRef, xml: string): Promise<VolumeRef> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await client.call(volumeCalls.create, pool, xml, 0);
    } catch (error) {
      const byChance = error instanceof LibvirtError && error.message.includes(LUKS_TIMING_FAULT);
      if (!byChance || attempt === LUKS_ATTEMPTS) throw error;
    }
  }
}

async function upload(
  client: Client,
  ref: VolumeRef,
  content: AsyncIterable<Uint8Array | number>,
): Promise<void> {
  const stream = await client.openStream(volumeCalls.upload, ref, 0, 0, SPARSE_STREAM);
  try {
    for await (const part of content)
      await (typeof part === 'number' ? stream.skip(part) : stream.write(part));
    await stream.finish();
  } catch (error) {
    await stream.abort();
    throw error;
  } finally {
    stream.close();
  }
}

async function* download(
  client: Client,
  ref: VolumeRef,
  offset: number,
  length: number,
): AsyncGenerator<Uint8Array> {
  const stream = await client.openStream(volumeCalls.download, ref, offset, length, 0);
  try {
    yield* stream.read();
    await stream.finish();
  } finally {
    stream.close();
  }
}

export function libvirtSecrets(client: Client): Secrets {
  return {
    // A hypervisor that keeps no secrets, such as the test driver, has none.
    list: async () => (await unless(client.call(secretCalls.list, true, 0), ErrorCode.noSupport)) ?? [],
    xml: (uuid) => unless(client.call(secretCalls.xml, uuid, 0), ErrorCode.noSecret, ErrorCode.noSupport),
    define: async (xml) => void (await client.call(secretCalls.define, xml, 0)),
    undefine: (uuid) => client.call(secretCalls.undefine, uuid),
    lookupByUsage: (type, id) =>
      unless(client.call(secretCalls.lookupByUsage, USAGES[type], id), ErrorCode.noSecret),
    setValue: (uuid, value) => client.call(secretCalls.setValue, uuid, value, 0),
    value: (uuid) => unless(client.call(secretCalls.value, uuid, 0), ErrorCode.noSecret),
  };
}
