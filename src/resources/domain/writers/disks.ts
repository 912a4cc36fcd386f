/** The disks that a Domain is to write to, and how far its guest has come with each. */
import { type Element, findAll } from '../../../xml/tree.js';
import { targetOf } from '../../host/domains/disks.js';
import { type ImageId, imageIdOf, isShareable, isWritten } from '../../shared/images.js';
import type { ExtensionView } from '../extension.js';
import { diskField, isToRun, type Write } from './writes.js';

export interface Disk {
  /** Undefined for one that only `spec.xml` has. */
  name: string | undefined;
  /** What a message calls it. */
  field: string;
  /** The same disk, as the manifests alone tell of it. */
  write: Write | undefined;
  /** What the manifest names, and what the guest writes to, which a snapshot may have put on top of that. */
  named: ImageId;
  top: ImageId;
  shareable: boolean;
  /** The stored definition has it. */
  isStored: boolean;
  /** The guest runs with it, or was last meant to. Such a guest is warned, and never refused for a manifest. */
  isEstablished: boolean;
  /** This pass would have QEMU open it. */
  isOpening: boolean;
}

function keysIn(document: Element | undefined): Set<string | undefined> {
  return new Set(
    findAll(document, 'devices/disk')
      .filter(isWritten)
      .map((disk) => imageIdOf(disk)?.key),
  );
}

export function disksOf(
  { manifest, domain, rendering }: ExtensionView<unknown>,
  own: readonly Write[],
): Disk[] {
  const writes = new Map(own.map((write) => [write.field, write]));
  const { state = 'Running' } = manifest.spec;
  const { desired, placements, overlaid } = rendering;
  const [stored, live] = [keysIn(domain?.stored), keysIn(domain?.live)];
  const record = domain?.record;
  const wasToRun = record !== undefined && isToRun({ state: record.state, autostart: record.spec.autostart });
  const staysDown = state === 'Manual' || (state === 'Saved' && record?.state === 'Saved');
  const mayOpen = state !== 'Stopped' && (domain?.live !== undefined || !staysDown);
  const names = new Map<string | undefined, string>(
    Object.entries(placements.disks).map(([name, { target }]) => [target, name]),
  );
  return findAll(desired, 'devices/disk').flatMap((node) => {
    const [named, target] = [imageIdOf(node), targetOf(node)];
    if (!named || !isWritten(node)) return [];
    const [name, top] = [names.get(target), imageIdOf(overlaid?.get(target)) ?? named];
    const [isStored, isOpen] = [stored.has(top.key), live.has(top.key)];
    const field = diskField(name, target);
    return {
      name,
      field,
      write: writes.get(field),
      named,
      top,
      shareable: isShareable(node),
      isStored,
      isEstablished: isOpen || (isStored && wasToRun),
      isOpening: mayOpen && !isOpen,
    };
  });
}
