import { erase } from '../../../xml/tree.js';
import type { Part } from './part.js';

/** For a domain that was made elsewhere and has to come out the same. It renders last. */
export const bare: Part = {
  render({ spec, defaults }) {
    if (spec.defaults !== 'Libvirt') return;
    for (const path of ['features', 'cpu', 'devices', 'os/boot']) erase(defaults, path);
  },
};
