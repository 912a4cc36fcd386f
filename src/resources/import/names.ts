import { DEFAULT_NAMESPACE, keyOf, type ObjectId } from '../../api/manifest.js';
import { formatProblem } from '../../api/validation/formats.js';
import { digestOf } from '../shared/records/ownership.js';
import type { Original } from './contract.js';

/** "Windows 11" gives `windows-11`. */
function slugOf(libvirtName: string): string {
  const plain = libvirtName.normalize('NFKD').replace(/\p{M}/gu, '').toLowerCase();
  return plain
    .replace(/[^a-z0-9]+/g, '-')
    .slice(0, 200)
    .replace(/^-|-$/g, '');
}

/**
 * Gives each object of a kind an identity of its own. `everyName` has those that are not being imported too,
 * so that an object gets the same name however many are imported with it.
 */
export function identify(
  kind: string,
  originals: readonly Original[],
  everyName: readonly string[],
): Map<Original, ObjectId> {
  const isValid = (name: string): boolean => formatProblem(name, 'object-name') === undefined;
  const rivals = new Map<string, number>();
  for (const name of everyName) {
    const wanted = isValid(name) ? name : slugOf(name);
    rivals.set(wanted, (rivals.get(wanted) ?? 0) + 1);
  }
  const taken = new Set<string>();
  const idOf = ({ name, record }: Original): ObjectId => {
    const slug = slugOf(name);
    const distinct = `${slug || kind.toLowerCase()}-${digestOf(name).toString('hex', 0, 4)}`;
    const usual = isValid(name) ? name : slug !== '' && rivals.get(slug) === 1 ? slug : distinct;
    const choices = [usual, distinct].map((choice) => ({ kind, namespace: DEFAULT_NAMESPACE, name: choice }));
    const id = [...(record ? [record.id] : []), ...choices].find((choice) => !taken.has(keyOf(choice)));
    taken.add(keyOf(id as ObjectId));
    return id as ObjectId;
  };
  // An object that virtloop already manages keeps the name that it has.
  const recordedFirst = [...originals].sort((left, right) => Number(!left.record) - Number(!right.record));
  return new Map(recordedFirst.map((original) => [original, idOf(original)]));
}
