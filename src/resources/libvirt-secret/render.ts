import type { LibvirtSecretSpec } from '../../api/kinds/libvirt-secret.js';
import { idOf, keyOf, type Manifest } from '../../api/manifest.js';
import { isWithin } from '../../xml/flatten.js';
import { type Element, element, find, write } from '../../xml/tree.js';
import { asSwitch, type Binding, labelByBindings, renderBindings } from '../shared/definition/bindings.js';
import type { Labeller } from '../shared/definition/describe.js';
import { derivedUuid } from '../shared/records/ownership.js';

export type SecretManifest = Manifest<LibvirtSecretSpec>;
type Usage = NonNullable<LibvirtSecretSpec['usage']>;

export const SECRET_BINDINGS: readonly Binding[] = [
  { field: 'description', at: 'description' },
  { field: 'private', at: '@private', codec: asSwitch('yes', 'no') },
  { field: 'ephemeral', at: '@ephemeral', codec: asSwitch('yes', 'no') },
];

const USAGE_ELEMENTS = { volume: 'volume', iscsi: 'target', ceph: 'name', tls: 'name', vtpm: 'name' };

export const labelSecretPath: Labeller = (path) => {
  if (path === 'usage') return [];
  if (isWithin(path, 'usage')) return { field: path === 'usage@type' ? 'usage.type' : 'usage.id' };
  return path === 'uuid' ? { field: 'uuid' } : labelByBindings(path, SECRET_BINDINGS);
};

/** Only what the manifest names, and never the value. */
export function renderSecret({ spec }: SecretManifest): Element {
  const secret = renderBindings(element('secret'), spec, SECRET_BINDINGS);
  write(secret, 'uuid', spec.uuid?.toLowerCase());
  if (spec.usage) {
    write(secret, 'usage@type', spec.usage.type);
    write(secret, `usage/${USAGE_ELEMENTS[spec.usage.type]}`, spec.usage.id);
  }
  return secret;
}

/** A secret has no name, so this stands for one: two owners who pick the same name meet in a conflict. */
export function expectedUuid(manifest: SecretManifest): string {
  return manifest.spec.uuid?.toLowerCase() ?? derivedUuid(keyOf(idOf(manifest)));
}

export function secretDefaults(uuid: string): Element {
  return element('secret', { ephemeral: 'no', private: 'no' }, [element('uuid', {}, uuid)]);
}

export function usageOf(secret: Element): Usage | undefined {
  const usage = find(secret, 'usage');
  const id = usage?.children[0]?.text;
  return usage && id !== undefined ? { type: usage.attributes.type as Usage['type'], id } : undefined;
}
