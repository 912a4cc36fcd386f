import { deserialize, serialize } from 'node:v8';
import { type Element, ensure, findAll, read, write } from '../../xml/tree.js';
import type { Handover, Migrations } from '../driver.js';
import { activate } from './devices.js';
import { failed, notNow, print } from './documents.js';
import { enter } from './domains.js';
import type { Simulation, StoredFile } from './simulation.js';
import { fileAt } from './volumes.js';

interface Parcel {
  stored: Element;
  live: Element;
  boots: number;
  /** By path. */
  disks: Array<[string, StoredFile['content']]>;
}

const NOTHING: Handover = { cookie: new Uint8Array() };

/** The whole guest travels in the cookie of `perform`, so the two hosts need not know each other. */
export function memoryMigrations(simulation: Simulation): Migrations {
  const { domains } = simulation;
  const expected = new Set<string>();
  return {
    async begin({ domain }) {
      domains.live(domain);
      if (simulation.guest(domains.get(domain)).snapshots.size > 0)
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
        boots: simulation.guest(domains.get(domain)).boots,
        disks: paths.map((path) => [path, fileAt(simulation, path).content]),
      };
      if (!paused) enter(simulation, domain, { state: 'paused', reason: 'migrating' });
      return { cookie: serialize(parcel) };
    },
    async finish({ domain, paused }, { cookie }) {
      if (!expected.delete(domain.uuid)) throw notNow(`domain '${domain.name}' is not being migrated`);
      const { stored, live, boots, disks }: Parcel = deserialize(cookie);
      for (const [path, content] of disks) fileAt(simulation, path).content = content;
      write(live, '@id', simulation.nextId());
      for (const device of ensure(live, 'devices').children) activate(simulation, device);
      const guest = simulation.guest(domains.define(print(stored)));
      domains.start(domain, () => live);
      guest.boots = boots;
      guest.state = paused ? { state: 'paused', reason: 'user' } : { state: 'running', reason: 'migrated' };
      return NOTHING;
    },
    async confirm({ domain }, finished) {
      if (finished) enter(simulation, domain, { state: 'shutoff', reason: 'migrated' });
      else if (simulation.guest(domains.get(domain)).state.reason === 'migrating')
        enter(simulation, domain, { state: 'running', reason: 'migration-canceled' });
    },
    hangUp: async ({ uuid }) => void expected.delete(uuid),
    progress: async () => undefined,
    abort: async () => {},
    cpuMismatch: async () => undefined,
  };
}
