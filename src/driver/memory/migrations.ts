import { deserialize, serialize } from 'node:v8';
import { type Element, ensure, findAll, read, write } from '../../xml/tree.js';
import type { Handover, Migrations } from '../driver.js';
import { activate } from './devices.js';
import { failed, notNow, print } from './documents.js';
import { enter } from './domains.js';
import { fileAt } from './volumes.js';
import type { StoredFile, World } from './world.js';

interface Parcel {
  stored: Element;
  live: Element;
  boots: number;
  /** By path. */
  disks: Array<[string, StoredFile['content']]>;
}

const NOTHING: Handover = { cookie: new Uint8Array() };

/** The whole guest travels in the cookie of `perform`, so the two hosts need not know each other. */
export function memoryMigrations(world: World): Migrations {
  const { domains } = world;
  const expected = new Set<string>();
  return {
    async begin({ domain }) {
      domains.live(domain);
      if (world.guest(domains.get(domain)).snapshots.size > 0)
        throw notNow('cannot migrate domain with snapshots');
      return NOTHING;
    },
    async prepare({ domain }) {
      if (domains.named(domain.name)?.live) throw failed(`domain '${domain.name}' is already active`);
      expected.add(domain.uuid);
      return NOTHING;
    },
    async perform({ domain, copiedDisks, paused }) {
      const live = domains.live(domain);
      const paths = findAll(live, 'devices/disk')
        .filter((disk) => copiedDisks.includes(read(disk, 'target@dev') ?? ''))
        .map((disk) => read(disk, 'source@file') ?? '');
      const parcel: Parcel = {
        stored: domains.document(domain, 'stored'),
        live,
        boots: world.guest(domains.get(domain)).boots,
        disks: paths.map((path) => [path, fileAt(world, path).content]),
      };
      if (!paused) enter(world, domain, { state: 'paused', reason: 'migrating' });
      return { cookie: serialize(parcel) };
    },
    async finish({ domain, paused }, { cookie }) {
      if (!expected.delete(domain.uuid)) throw notNow(`domain '${domain.name}' is not being migrated`);
      const { stored, live, boots, disks }: Parcel = deserialize(cookie);
      for (const [path, content] of disks) fileAt(world, path).content = content;
      write(live, '@id', world.nextId());
      for (const device of ensure(live, 'devices').children) activate(world, device);
      const guest = world.guest(domains.define(print(stored)));
      domains.start(domain, () => live);
      guest.boots = boots;
      guest.state = paused ? { state: 'paused', reason: 'user' } : { state: 'running', reason: 'migrated' };
      return NOTHING;
    },
    async confirm({ domain }, finished) {
      if (finished) enter(world, domain, { state: 'shutoff', reason: 'migrated' });
      else if (world.guest(domains.get(domain)).state.reason === 'migrating')
        enter(world, domain, { state: 'running', reason: 'migration-canceled' });
    },
    hangUp: async ({ uuid }) => void expected.delete(uuid),
    progress: async () => undefined,
    abort: async () => {},
    cpuMismatch: async () => undefined,
  };
}
