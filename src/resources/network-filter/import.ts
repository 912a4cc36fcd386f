import type { NetworkFilterSpec } from '../../api/kinds/network-filter.js';
import { parse } from '../../xml/parse.js';
import { read } from '../../xml/tree.js';
import type { Importer } from '../import/contract.js';
import { readRecord } from '../shared/records/secret-records.js';
import { KIND } from './observe.js';
import { entriesOf, readRule } from './rules.js';

/** The filters that are installed with libvirt. */
const STOCK =
  /^(allow-(arp|dhcp(v6)?(-server)?|(incoming-)?ipv[46])|clean-traffic(-gateway)?|no-(arp(-ip|-mac)?|ip|ipv6|mac)-spoofing|no-(ip|ipv6)-multicast|no-mac-broadcast|no-other-(l2|rarp)-traffic|qemu-announce-self(-rarp)?)$/;

export const networkFilterImporter: Importer<NetworkFilterSpec> = {
  kind: KIND,
  root: 'filter',
  alias: 'nwfilter',
  list: async ({ filters }) => (await filters.list()).map(({ name }) => name),
  isStock: (name) => STOCK.test(name),

  async fromHost(driver, name) {
    const ref = await driver.filters.lookup(name);
    if (!ref) return undefined;
    const [xml, record] = await Promise.all([driver.filters.xml(ref), readRecord(driver, KIND, ref.uuid)]);
    return { name, document: parse(xml), record, standing: {} };
  },

  fromFile: (document) => ({ name: document.attributes.name ?? '', document, standing: {} }),

  toSpec({ document }, { referenceTo }) {
    const { chain = 'root', priority } = document.attributes;
    const uuid = read(document, 'uuid');
    return {
      ...(uuid && { uuid }),
      ...(chain !== 'root' && { chain }),
      ...(priority !== undefined && { priority: Number(priority) }),
      rules: entriesOf(document).map((entry) => readRule(entry, (name) => referenceTo(KIND, name))),
    };
  },
};
