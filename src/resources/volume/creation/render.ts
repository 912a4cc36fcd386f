import { libvirtNameOf } from '../../../api/manifest.js';
import { parseFragment } from '../../../xml/overlay.js';
import { type Element, element, ensure, find, write } from '../../../xml/tree.js';
import type { VolumeManifest } from '../../host/storage/volume-record.js';
import { type Binding, labelByBindings } from '../../shared/definition/bindings.js';
import { applyFragment } from '../../shared/definition/fragment.js';
import type { ProvidedVolume } from '../../shared/provided.js';

export interface VolumeShape {
  /** Left out for pools whose volumes have no format. */
  format: string | undefined;
  size: number;
  backing?: ProvidedVolume | undefined;
  secretUuid?: string | undefined;
}

export interface VolumeDocument {
  whole: Element;
  /** The part of it that `xml` gave. */
  fragment: Element | undefined;
}

const BINDINGS: readonly Binding[] = [
  { field: 'libvirtName', at: 'name' },
  { field: 'capacity', at: 'capacity' },
  { field: 'capacity', at: 'capacity@unit' },
  { field: 'format', at: 'target/format@type' },
  { field: 'backing', at: 'backingStore/path' },
];

export function renderVolume(manifest: VolumeManifest, shape: VolumeShape): VolumeDocument {
  const { format, size, backing, secretUuid } = shape;
  const volume = element('volume', {}, [
    element('name', {}, libvirtNameOf(manifest)),
    element('capacity', { unit: 'bytes' }, size),
  ]);
  write(volume, 'target/format@type', format);
  write(volume, 'backingStore/path', backing?.path);
  write(volume, 'backingStore/format@type', backing?.format);
  if (secretUuid !== undefined) {
    ensure(volume, 'target').children.push(
      element('encryption', { format: 'luks' }, [
        element('secret', { type: 'passphrase', uuid: secretUuid }),
      ]),
    );
  }
  applyFragment(volume, manifest.spec.xml, ['xml'], (path) => labelByBindings(path, BINDINGS));
  // libvirt would fill a raw file, and make the 2008 version of qcow2. A sparse logical volume is a snapshot.
  if (format !== undefined && !find(volume, 'allocation')) write(volume, 'allocation', 0);
  if (format === 'qcow2' && !find(volume, 'target/compat')) write(volume, 'target/compat', '1.1');
  const { xml } = manifest.spec;
  return { whole: volume, fragment: xml === undefined ? undefined : parseFragment(xml, 'volume') };
}
