import { FILE_POOLS } from '../../api/kinds/storage-pool.js';
import type { Driver, HostInfo } from '../../driver/driver.js';
import { LibvirtError } from '../../driver/errors.js';
import { parse } from '../../xml/parse.js';
import { type Element, findAll, read } from '../../xml/tree.js';
import type { Finding } from './finding.js';

/** The types of the directories that the policy has for images, in the system's places and in homes. */
const IMAGE_TYPES = ['virt_image_t', 'virt_content_t', 'svirt_image_t', 'svirt_home_t', 'virt_home_t'];
/** Files on these cannot be labelled one by one, so the policy has a switch for each. */
const BOOLEANS = new Map([
  ['nfs_t', 'virt_use_nfs'],
  ['cifs_t', 'virt_use_samba'],
  ['fusefs_t', 'virt_use_fusefs'],
]);

const quoted = (word: string): string => `'${word.replaceAll("'", `'\\''`)}'`;

/** libvirt labels the files of a guest as it starts, but never the directory that they are in. */
export async function checkSelinux({ pools }: Driver, { capabilities }: HostInfo): Promise<Finding[]> {
  if (!findAll(parse(capabilities), 'host/secmodel/model').some(({ text }) => text === 'selinux')) return [];
  // Another check tells of a storage driver that does not answer.
  const refs = await pools.list().catch((error: unknown) => {
    if (error instanceof LibvirtError) return [];
    throw error;
  });
  const documents = await Promise.all(refs.map(async (ref) => parse(await pools.xml(ref, 'live'))));
  const findings = documents.flatMap(checkLabel);
  const message = 'guests are confined, and no running pool has a label that keeps them out';
  return findings.length > 0 ? findings : [{ check: 'selinux', result: 'ok', message }];
}

function checkLabel(pool: Element): Finding[] {
  const type = read(pool, 'target/permissions/label')?.split(':')[2];
  if (!FILE_POOLS.includes(pool.attributes.type ?? '') || !type || IMAGE_TYPES.includes(type)) return [];
  const path = read(pool, 'target/path') ?? '';
  const pattern = `${path.replace(/[^\w/-]/g, '\\$&')}(/.*)?`;
  const boolean = BOOLEANS.get(type);
  return [
    {
      check: 'selinux',
      result: 'warn',
      message: `the pool "${read(pool, 'name')}" is labelled ${type}, so guests may be denied their disks`,
      remedy: boolean
        ? `Unless it is on already: setsebool -P ${boolean} on`
        : `semanage fcontext -a -t virt_image_t ${quoted(pattern)} && restorecon ${quoted(path)}`,
    },
  ];
}
