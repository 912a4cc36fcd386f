import type { NetworkSpec } from '../../api/kinds/network/index.js';
import { serialize } from '../../xml/serialize.js';
import { find, findAll, read, removeChildren } from '../../xml/tree.js';
import { parseNetwork } from '../host/networks/record.js';
import { reserversOn } from '../host/networks/reservations.js';
import type { Importer } from '../import/contract.js';
import { eraseImplied, type Fields, readShape } from '../import/fields.js';
import { specOf } from '../import/spec.js';
import { decodeIfReadable } from '../shared/records/record.js';
import { renderNetwork } from './definition/render.js';
import { NETWORK_SHAPE } from './definition/shape.js';

export const networkImporter: Importer<NetworkSpec> = {
  kind: 'Network',
  root: 'network',
  alias: 'net',
  list: async ({ networks }) => (await networks.list()).map(({ name }) => name),

  async fromHost(driver, name) {
    const { networks } = driver;
    const ref = await networks.lookup(name);
    if (!ref) return undefined;
    const [xml, active, autostart] = await Promise.all([
      networks.xml(ref, 'stored'),
      networks.isActive(ref),
      networks.autostart(ref),
    ]);
    const { document, recordElement } = parseNetwork(xml);
    if (findAll(document, 'ip/dhcp/host').length > 0) {
      // A reservation is said by the `ip` of its Domain's interface.
      const reserverOf = await reserversOn(driver, name);
      for (const dhcp of findAll(document, 'ip/dhcp'))
        removeChildren(dhcp, (host) => reserverOf(host.attributes) !== undefined);
      for (const ip of findAll(document, 'ip'))
        removeChildren(ip, (child) => child.name === 'dhcp' && child.children.length === 0);
    }
    const standing = { ...(!active && { state: 'Stopped' as const }), ...(!autostart && { autostart }) };
    return { name, document, record: decodeIfReadable(recordElement, ref.uuid), standing };
  },

  fromFile(file) {
    const { document, recordElement } = parseNetwork(serialize(file));
    const record = decodeIfReadable(recordElement, read(document, 'uuid') ?? '');
    return { name: read(document, 'name') ?? '', document, record, standing: { state: 'Manual' } };
  },

  toSpec(original) {
    const { document } = original;
    const first = read(document, 'forward/interface@dev');
    eraseImplied(document, {
      'bridge@stp': 'on',
      'bridge@delay': '0',
      ...(first && { 'forward@dev': first }),
    });
    const fields = {
      ...(!find(document, 'forward') && { mode: 'isolated' }),
      ...(readShape(document, NETWORK_SHAPE) as Fields),
    };
    return specOf('Network', original, fields, renderNetwork);
  },
};
