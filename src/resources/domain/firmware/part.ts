/** Keeps a definition on the firmware and variables that its guest has had, and chooses them for one that is new. */
import { posix } from 'node:path';
import { libvirtNameOf } from '../../../api/manifest.js';
import {
  clone,
  type Element,
  element,
  ensure,
  erase,
  find,
  read,
  removeChildren,
  write,
} from '../../../xml/tree.js';
import { eraseUnnamed } from '../parts/named.js';
import type { Part, Rendering } from '../parts/part.js';
import { featureIn, formerFirmware, hasKeys, otherVariables } from './secure-boot.js';
import type { ObservedFirmware } from './state.js';
import { FIRMWARE_ELEMENTS, isUefi, namedVariables, variablesIn } from './state.js';

export const firmware: Part = { amend };

function amend(merged: Element, rendering: Rendering): void {
  const { firmware, domain, desired, spec, manifest } = rendering;
  if (!firmware || !isUefi(merged)) return;
  const former = formerFirmware(firmware);
  if (former && !isUefi(domain?.stored)) takeBack(merged, former, desired);
  if (former && isChosenByLibvirt(merged)) chooseAnew(merged, former, rendering);
  // An imported manifest stands for a guest that libvirt chose the firmware of.
  const isNew = !former && (domain !== undefined || !spec.adopt);
  if (isNew && isChosenByLibvirt(merged) && !find(merged, 'os/loader')) withoutKeys(merged);

  if (namedVariables(desired)) return;
  const wanted = otherVariables(rendering, firmware) ?? keptVariables(rendering, firmware) ?? firmware.spare;
  const actual = variablesIn(merged, libvirtNameOf(manifest), firmware.directory);
  if (!wanted || !actual || wanted === actual || !posix.isAbsolute(wanted)) return;
  write(merged, find(merged, 'os/nvram/source') ? 'os/nvram/source@file' : 'os/nvram', wanted);
}

const isChosenByLibvirt = (document: Element): boolean => read(document, 'os@firmware') === 'efi';

/** A file that the manifest has stopped naming goes back to libvirt's choice, as any other value does. */
function keptVariables({ domain }: Rendering, { had }: ObservedFirmware): string | undefined {
  return namedVariables(domain?.record?.definition.claims) ? undefined : had.uefi?.variables;
}

/** Left to itself, libvirt prefers firmware that boots only what Microsoft has signed. */
function withoutKeys(merged: Element): void {
  if (find(merged, 'os/firmware/feature')) return;
  ensure(merged, 'os/firmware').children.push(element('feature', { enabled: 'no', name: 'enrolled-keys' }));
}

/** For a guest that comes back to UEFI, after an edit or its deletion. Another loader may not read its variables. */
function takeBack(merged: Element, former: Element, desired: Element): void {
  if (find(desired, 'os/loader')) return;
  if (!isChosenByLibvirt(former)) erase(merged, 'os@firmware');
  for (const name of FIRMWARE_ELEMENTS) {
    const part = find(former, `os/${name}`);
    if (part && !find(merged, `os/${name}`)) ensure(merged, 'os').children.push(clone(part));
  }
  if (read(merged, 'os/loader@secure') === 'yes' && !find(merged, 'features/smm'))
    write(merged, 'features/smm@state', 'on');
}

/** From 9.2 libvirt writes down the loader that it chose, and would hold on to it against other features. */
function chooseAnew(merged: Element, former: Element, { desired, spec, domain }: Rendering): void {
  if (spec.boot?.secureBoot === false)
    removeChildren(
      find(merged, 'os/firmware'),
      ({ attributes }) => attributes.name === 'enrolled-keys' && attributes.enabled === 'yes',
    );
  // Without `secureBoot`, a guest keeps the keys that it has, and the definition goes on saying that it has none.
  if (hasKeys(domain?.record?.definition.claims) === false && !find(desired, 'os/firmware'))
    withoutKeys(merged);
  const isSame = ['secure-boot', 'enrolled-keys'].every(
    (name) => featureIn(merged, name) === featureIn(former, name),
  );
  if (isSame) return;
  eraseUnnamed(merged, desired, ['os/loader']);
  for (const path of ['os/nvram@template', 'os/nvram@templateFormat']) {
    if (read(desired, path) === undefined) erase(merged, path);
  }
}
