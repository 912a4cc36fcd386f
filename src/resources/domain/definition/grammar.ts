import { Stalled } from '../../../controller/contract.js';
import type { Driver } from '../../../driver/driver.js';
import { ErrorCode, hasCode, LibvirtError } from '../../../driver/errors.js';
import { serialize } from '../../../xml/serialize.js';
import { clone, type Element, write } from '../../../xml/tree.js';
import type { Rendering } from '../parts/part.js';

/**
 * Defines an edited domain. libvirt drops what it does not know in silence unless it is asked to check its
 * grammar. That takes far longer than defining, and only `xml` can break it.
 */
export async function defineChecked(driver: Driver, document: Element, rendering: Rendering): Promise<void> {
  const { spec, domain, disks, interfaces } = rendering;
  const fragments = [spec, ...disks, ...interfaces, ...(spec.hostDevices ?? [])]
    .map(({ xml }) => xml ?? '')
    .join('');
  try {
    await driver.domains.define(serialize(document), { validate: fragments !== '' });
  } catch (error) {
    if (!hasCode(error, ErrorCode.xmlInvalidSchema)) throw error;
    // libvirt accepts and prints more than its grammar allows, so a definition made elsewhere may never have fitted.
    const isInherited = domain ? !(await fitsGrammar(driver, domain.stored)) : spec.adopt;
    if (!isInherited) {
      const culprit = await findCulprit(driver, clone(document), fragments);
      throw culprit
        ? new Stalled('Unsupported', `libvirt's grammar does not allow ${culprit}; correct it in xml`)
        : error;
    }
    await driver.domains.define(serialize(document));
  }
}

/** libvirt checks the grammar only on the way to defining, so the document is first made one that it must refuse. */
async function fitsGrammar(driver: Driver, document: Element): Promise<boolean> {
  const doomed = clone(document);
  write(doomed, 'vcpu', 1);
  write(doomed, 'vcpu@current', 2);
  try {
    await driver.domains.define(serialize(doomed), { validate: true });
  } catch (error) {
    if (!(error instanceof LibvirtError)) throw error;
    return !hasCode(error, ErrorCode.xmlInvalidSchema);
  }
  return true;
}

/** The innermost element or attribute without which the document fits, since libvirt names only the outermost. */
async function findCulprit(
  driver: Driver,
  root: Element,
  fragments: string,
  node = root,
  path = '',
): Promise<string | undefined> {
  const { children, attributes } = node;
  for (const key of Object.keys(attributes).filter((name) => fragments.includes(`${name}=`))) {
    node.attributes = Object.fromEntries(Object.entries(attributes).filter(([name]) => name !== key));
    const fits = await fitsGrammar(driver, root);
    node.attributes = attributes;
    if (fits) return `the attribute ${key} of <${path || node.name}> as it is`;
  }
  for (const child of children.filter(({ name }) => name === 'devices' || fragments.includes(`<${name}`))) {
    node.children = children.filter((other) => other !== child);
    const fits = await fitsGrammar(driver, root);
    node.children = children;
    const at = `${path && `${path}/`}${child.name}`;
    if (fits) return (await findCulprit(driver, root, fragments, child, at)) ?? `<${at}> as it is`;
  }
  return undefined;
}
