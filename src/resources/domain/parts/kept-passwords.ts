import { clone, find, findAll, read, write } from '../../../xml/tree.js';
import { devicesByPath } from './devices.js';
import { deviceAt } from './named.js';
import type { Part } from './part.js';

/** Passwords that the host has and the manifest does not say, as after an import without them. */
export const keptPasswords: Part = {
  amend(merged, { spec, domain }) {
    if (!domain) return;
    const claims = domain.record?.definition.claims;
    const displays = devicesByPath(merged, 'graphics');
    for (const [path, { attributes }] of devicesByPath(domain.stored, 'graphics')) {
      if (!spec.keepPasswords && read(deviceAt(claims, path), '@passwd') !== undefined) continue;
      // A change of protocol must not leave the screen open to all.
      const heir = displays.get(path) ?? displays.get(`devices/graphics[${spec.graphics?.type}]`);
      const isNew =
        heir && (displays.has(path) || !deviceAt(domain.stored, `devices/graphics[${heir.attributes.type}]`));
      if (isNew && heir.attributes.passwd === undefined) write(heir, '@passwd', attributes.passwd);
    }
    for (const [path, disk] of spec.keepPasswords ? devicesByPath(merged, 'disk') : []) {
      const cookies = findAll(deviceAt(domain.stored, path), 'source/cookies');
      if (!find(disk, 'source/cookies')) find(disk, 'source')?.children.push(...cookies.map(clone));
    }
  },
};
