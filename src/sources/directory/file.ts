import { type FieldPath, idOf, keyOf, type Manifest } from '../../api/manifest.js';
import { formatPath } from '../../api/validation/index.js';
import type { ValueStore } from '../../api/value-from.js';
import type { SourceProblem } from '../../controller/source.js';
import { decode } from './decode.js';
import { type Item, readDocument } from './document.js';
import { LIMITS, Unreadable } from './limits.js';
import { Locator } from './locator.js';
import { splitDocuments } from './split.js';

/** A document that says which object it is. */
export interface Declaration {
  key: string;
  /** It has neither of these where it is invalid. */
  manifest?: Manifest;
  store?: ValueStore;
  locate(path: FieldPath): string;
}

export interface FileContent {
  declarations: Declaration[];
  problems: SourceProblem[];
  notes: SourceProblem[];
  /** Set if it has problems: whether its text matches, or could not be read at all. */
  mayContain: ((pattern: RegExp) => boolean) | undefined;
  /** Set in what a scan itself found. */
  brokenLinks?: string[];
  /** What each document's text came to, for the next reading of the file. */
  documents: Map<string, Item[] | Unreadable>;
}

export function emptyContent(problems: SourceProblem[] = []): FileContent {
  const mayContain = problems.length > 0 ? (): boolean => true : undefined;
  return { declarations: [], problems, notes: [], mayContain, documents: new Map() };
}

export function fieldProblem(
  where: string,
  object: string | undefined,
  path: FieldPath,
  message: string,
): SourceProblem {
  return { where, ...(object && { object }), ...(path.length > 0 && { field: formatPath(path) }), message };
}

function addItem(content: FileContent, { validation }: Item, locate: Declaration['locate']): void {
  if (validation.outcome === 'valid') {
    content.declarations.push({
      key: keyOf(idOf(validation.manifest)),
      manifest: validation.manifest,
      locate,
    });
  } else if (validation.outcome === 'store') {
    content.declarations.push({ key: keyOf(validation.store.id), store: validation.store, locate });
  } else if (validation.outcome === 'foreign') {
    content.notes.push({
      where: locate([]),
      message: `skipped ${validation.description}`,
    });
  } else {
    const key = validation.id && keyOf(validation.id);
    if (key !== undefined) content.declarations.push({ key, locate });
    const problems = validation.problems.map(({ path, message }) =>
      fieldProblem(locate(path), key, path, message),
    );
    problems.sort((a, b) => a.where.localeCompare(b.where, 'en', { numeric: true }));
    for (const problem of problems) content.problems.push(problem);
  }
}

function parseText(name: string, bytes: Buffer, before: FileContent | undefined): FileContent {
  const { text, fault } = decode(bytes);
  const locator = new Locator(name, text);
  if (fault) return emptyContent([{ where: locator.ofOffset(fault.offset ?? 0), message: fault.message }]);
  const pieces = splitDocuments(text);
  if (pieces.length > LIMITS.objects) throw new Unreadable(`holds more than ${LIMITS.objects} documents`);

  const content = emptyContent();
  for (const piece of pieces) {
    const items = before?.documents.get(piece.text) ?? readDocument(piece.text);
    content.documents.set(piece.text, items);
    if (items instanceof Unreadable) {
      content.problems.push({
        where: locator.ofOffset(piece.offset + (items.offset ?? 0)),
        message: items.message,
      });
      continue;
    }
    for (const item of items)
      addItem(content, item, (path) => locator.ofField(piece, [...item.path, ...path]));
  }
  if (content.problems.length > 0) content.mayContain = (pattern) => pattern.test(text);
  return content;
}

/** `before` is the last reading of the same file, whose unchanged documents are not parsed again. */
export function parseFile(name: string, bytes: Buffer, before?: FileContent): FileContent {
  try {
    return parseText(name, bytes, before);
  } catch (error) {
    if (error instanceof Unreadable) return emptyContent([{ where: name, message: error.message }]);
    throw error;
  }
}
