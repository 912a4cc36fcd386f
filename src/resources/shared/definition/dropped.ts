import type { Obstacle } from '../../../controller/contract.js';
import type { Claim } from '../../../xml/claim.js';
import { type DefinitionState, droppedElements } from './definition.js';

/** libvirt knows these, and prints them only when they are switched on or above zero. */
const QUIET_WHEN_OFF = /^(ipv6|default|trunk|managed|port|priority|weight|average|peak|burst|floor|size)$/;
const OFF = /^(no|0+)$/;

/**
 * Names the elements and attributes that libvirt accepted and did not keep. Not for domains, where libvirt
 * leaves out too many defaults, and its grammar is asked instead.
 */
export function droppedParts(state: DefinitionState): Obstacle | undefined {
  const elements = droppedElements(state);
  const names = elements ? [] : droppedAttributes(state.claims, '');
  if (names.length === 0) return elements;
  return {
    reason: 'Unsupported',
    message: `libvirt left ${names.join(', ')} out of the definition; correct it, or take it out of the manifest`,
  };
}

function droppedAttributes({ name, attributes, rewritten, children }: Claim, path: string): string[] {
  const own = Object.entries(attributes)
    .filter(([key]) => rewritten?.[key] === null && !key.startsWith('xmlns'))
    .filter(([key, value]) => !(QUIET_WHEN_OFF.test(key) && OFF.test(value)))
    .map(([key]) => `the attribute ${key} of <${path || name}>`);
  const above = path && `${path}/`;
  return [...own, ...children.flatMap((child) => droppedAttributes(child, above + child.name))];
}
