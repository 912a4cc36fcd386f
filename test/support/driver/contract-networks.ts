import { describe, expect, it } from 'vitest';
import { ErrorCode } from '../../../src/driver/errors.ts';
import { parse } from '../../../src/xml/parse.ts';
import { read } from '../../../src/xml/tree.ts';
import type { Subject } from './contract.ts';
import { domainXml, networkXml } from './documents.ts';

export function networkContract(subject: Subject) {
  describe('networks', () => {
    it('are defined, started, changed in place, stopped and undefined', async () => {
      const { networks } = subject.driver;
      const ref = await networks.define(networkXml('lan', 1), { validate: true });
      await networks.start(ref);
      await networks.setAutostart(ref, true);
      expect([await networks.isActive(ref), await networks.autostart(ref), await networks.list()]).toEqual([
        true,
        true,
        [ref],
      ]);

      const host = (ip: string) =>
        ({ section: 'dhcp-host', xml: `<host mac='52:54:00:00:00:02' ip='${ip}'/>` }) as const;
      const reserved = () =>
        Promise.all(
          (['live', 'stored'] as const).map(async (scope) =>
            read(parse(await networks.xml(ref, scope)), 'ip/dhcp/host@ip'),
          ),
        );
      await networks.update(ref, { command: 'add', scopes: ['live', 'stored'], ...host('10.9.1.5') });
      await expect(
        networks.update(ref, { command: 'add', scopes: ['live'], ...host('10.9.1.5') }),
      ).rejects.toMatchObject({ code: ErrorCode.operationInvalid });
      await networks.update(ref, {
        command: 'modify',
        scopes: ['live'],
        parentIndex: 0,
        ...host('10.9.1.6'),
      });
      expect(await reserved()).toEqual(['10.9.1.6', '10.9.1.5']);
      await networks.update(ref, { command: 'delete', scopes: ['stored'], ...host('10.9.1.5') });
      expect(await reserved()).toEqual(['10.9.1.6', undefined]);

      await networks.destroy(ref);
      await networks.undefine(ref);
      expect(await networks.lookupByUuid(ref.uuid)).toBeUndefined();
      await subject.hears(
        ...['defined', 'started', 'stopped', 'undefined'].map((detail) => `network lan ${detail}`),
      );
    });

    it('give a running guest a port and hold on to its filter', async () => {
      const { networks, domains, filters } = subject.driver;
      const filter = await filters.define(
        "<filter name='quiet'><rule action='drop' direction='in'><udp/></rule></filter>",
        { validate: true },
      );
      expect([await filters.lookup('quiet'), await filters.list()]).toEqual([filter, [filter]]);
      expect(read(parse(await filters.xml(filter)), 'rule@action')).toBe('drop');
      const nic =
        "<interface type='network'><source network='wan'/><model type='virtio'/><filterref filter='quiet'/></interface>";
      const guest = await domains.define(domainXml('wired', '', nic));
      await expect(domains.start(guest)).rejects.toMatchObject({ code: ErrorCode.noNetwork });

      const network = await networks.define(networkXml('wan', 2));
      await networks.start(network);
      await networks.undefine(network);
      expect(await networks.isPersistent(network)).toBe(false);
      await domains.start(guest);
      const live = parse(await domains.xml(guest, 'live'));
      const port = read(live, 'devices/interface/source@portid')!;
      expect(await networks.hasPort(network, port)).toBe(true);
      await expect(filters.undefine(filter)).rejects.toMatchObject({ code: ErrorCode.operationInvalid });

      await domains.destroy(guest);
      expect(await networks.hasPort(network, port)).toBe(false);
      await filters.undefine(filter);
      await networks.destroy(network);
      expect([await networks.lookup('wan'), await filters.lookup('quiet')]).toEqual([undefined, undefined]);
    });
  });
}
