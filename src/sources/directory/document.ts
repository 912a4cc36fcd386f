import type { FieldPath } from '../../api/manifest.js';
import { isMapping, type Validation, validateManifest } from '../../api/validation/index.js';
import { LIMITS, Unreadable } from './limits.js';
import { readEveryday } from './shortcut.js';
import { parseTree } from './syntax.js';
import { valuesOf } from './values.js';

/** An object in a document. `path` leads to it, and is empty unless the document is a `List`. */
export interface Item {
  path: FieldPath;
  validation: Validation;
}

/** As for kubectl, `items` makes a list whatever its kind is called, so a misspelt `List` hides nothing. */
function isList(value: unknown): value is { items: unknown[] | null } {
  return isMapping(value) && (Array.isArray(value.items) || (value.items === null && value.kind === 'List'));
}

function problemAt(path: FieldPath, field: FieldPath, message: string): Item[] {
  return [{ path, validation: { outcome: 'invalid', id: undefined, problems: [{ path: field, message }] } }];
}

function itemsOf(value: unknown, path: FieldPath): Item[] {
  if (isList(value)) {
    const items = value.items ?? [];
    if (items.length > LIMITS.objects) throw new Unreadable(`a List has more than ${LIMITS.objects} items`);
    return items.flatMap((item, index) => itemsOf(item, [...path, 'items', index]));
  }
  if (isMapping(value) && value.kind === 'List')
    return problemAt(path, ['items'], 'must be a list of manifests');
  if (Array.isArray(value)) {
    return problemAt(
      path,
      [],
      'a bare list is not a manifest; separate manifests with ---, or make them the items of a List',
    );
  }
  return [{ path, validation: validateManifest(value) }];
}

/** Depends on nothing but the text, so the result holds for as long as the text does. */
export function readDocument(text: string): Item[] | Unreadable {
  try {
    const value = readEveryday(text) ?? valuesOf(parseTree(text));
    return value === null ? [] : itemsOf(value, []);
  } catch (error) {
    if (error instanceof Unreadable) return error;
    // Megabytes of text can overflow the stack of a regular expression.
    if (error instanceof RangeError && error.message.includes('call stack'))
      return new Unreadable('a value is too long to check');
    throw error;
  }
}
