import type { FieldPath } from '../../../api/manifest.js';
import { type Element, read } from '../../../xml/tree.js';
import { InvalidField } from './invalid-field.js';

interface Port {
  vlan?: { trunk?: boolean; tags: readonly unknown[] };
}

/** libvirt makes a trunk of any port with several tags. `claimed` is the port as it was last sent. */
export function refuseUntrunking({ vlan }: Port, claimed: Element | undefined, path: FieldPath): void {
  if (vlan?.trunk === false && vlan.tags.length > 1 && read(claimed, 'vlan@trunk') === 'yes')
    throw new InvalidField([...path, 'vlan', 'trunk'], 'cannot be false with more than one tag');
}
