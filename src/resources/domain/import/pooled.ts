import type { DiskSpec } from '../../../api/kinds/domain/devices.js';
import { formatProblem } from '../../../api/validation/formats.js';
import { parse } from '../../../xml/parse.js';
import { element, erase, find, read } from '../../../xml/tree.js';
import { remainingXml } from '../../import/remainder.js';
import { isJust } from './implied.js';

/** Moves the source of a `<disk type="volume">` from `xml` to `volume`, if `referenceTo` knows its `pool/name`. */
export function usePooledVolume(disk: DiskSpec, referenceTo: (volume: string) => string | undefined): void {
  const rest = disk.xml === undefined ? undefined : parse(disk.xml);
  if (rest?.attributes.type !== 'volume' || find(rest, 'encryption') || find(rest, 'source/encryption'))
    return;
  const [pool, name] = [read(rest, 'source@pool'), read(rest, 'source@volume')];
  const reference = pool && name && referenceTo(`${pool}/${name}`);
  if (!reference || formatProblem(reference, 'reference')) return;
  for (const path of ['@type', 'source@pool', 'source@volume']) erase(rest, path);
  if (isJust(find(rest, 'source'))) erase(rest, 'source');
  const xml = remainingXml(rest, element('disk'));
  disk.volume = reference;
  delete disk.format;
  if (xml === undefined) delete disk.xml;
  else disk.xml = xml;
}
