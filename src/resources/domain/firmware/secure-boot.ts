/**
 * Secure Boot is enforced by the keys in a guest's variables, whichever loader reads them. libvirt makes that file
 * once, so turning it on or off takes another file. The old one stays, and is used again if the edit is undone.
 */
import { posix } from 'node:path';
import { parse } from '../../../xml/parse.js';
import { type Element, element, find, findAll, read } from '../../../xml/tree.js';
import { refusedEdit } from '../../shared/records/ownership.js';
import { familyOf, machineOf } from '../parts/machine.js';
import type { Rendering } from '../parts/part.js';
import type { ObservedFirmware } from './state.js';
import { namedVariables } from './state.js';

export function featureIn(document: Element | undefined, name: string): boolean | undefined {
  const feature = findAll(document, 'os/firmware/feature').find(({ attributes }) => attributes.name === name);
  return feature && feature.attributes.enabled === 'yes';
}

/** Undefined where libvirt was left to choose, which on most hosts means with keys. */
export function hasKeys(document: Element | undefined): boolean | undefined {
  return (
    featureIn(document, 'enrolled-keys') ?? (featureIn(document, 'secure-boot') === false ? false : undefined)
  );
}

/** A `<domain>` with just the firmware that the guest has had. */
export function formerFirmware({ had }: ObservedFirmware): Element | undefined {
  return had.uefi && element('domain', {}, [parse(had.uefi.os)]);
}

/** The file that the guest has to be given, if `secureBoot` asks for other keys than its variables have. */
export function otherVariables(rendering: Rendering, firmware: ObservedFirmware): string | undefined {
  const wanted = rendering.spec.boot?.secureBoot;
  const variables = firmware.had.uefi?.variables;
  if (wanted === undefined || variables === undefined) return undefined;
  // An edit by hand of the features has changed no keys.
  const known = hasKeys(rendering.domain?.record?.definition.claims) ?? hasKeys(formerFirmware(firmware));
  // Firmware with keys needs SMM, which libvirt gives to no i440fx machine.
  if (wanted === (known ?? familyOf(machineOf(rendering)) !== 'pc')) return undefined;
  const { dir, name, ext } = posix.parse(variables);
  const [own, opposite] = wanted ? ['.keys', '.nokeys'] : ['.nokeys', '.keys'];
  if (name.endsWith(own)) return undefined;
  return posix.join(dir, (name.endsWith(opposite) ? name.slice(0, -opposite.length) : name + own) + ext);
}

/** Throws for an edit of `secureBoot` that the guest would not get. */
export function refuseFixedKeys(rendering: Rendering, firmware: ObservedFirmware): void {
  const { spec, desired, domain } = rendering;
  if (spec.boot?.secureBoot === undefined || !firmware.had.uefi) return;
  const refuse = (reason: string): never => {
    throw refusedEdit('boot.secureBoot', reason);
  };
  const former = formerFirmware(firmware);
  const isNamed = [desired, domain?.record?.definition.claims].some((one) => find(one, 'os/loader'));
  if (!read(former, 'os@firmware') && !isNamed)
    refuse(
      `the domain has a loader of its own, ${read(former, 'os/loader')}. Remove the field, and name the <loader> and <nvram> that you want in xml`,
    );
  const other = otherVariables(rendering, firmware);
  if (other === undefined) return;
  const { variables } = firmware.had.uefi;
  const named = namedVariables(desired);
  if (named === variables)
    refuse(
      `the keys are in the UEFI variables, and xml names ${variables} for those. Take <nvram> out of xml, or name a new file there`,
    );
  if (!named && !posix.isAbsolute(other))
    refuse(
      'it takes new UEFI variables, and this host shows where it keeps them only while the guest runs. Start it first',
    );
}
