/** One document of a file, unparsed. */
export interface Piece {
  text: string;
  /** In characters from the start of the file. */
  offset: number;
}

/** The repeat is lazy, since a greedy one takes room on the engine's stack for each escape. */
const STRING_OR_BRACE = /"[^\n]*?(?:(?<!\\)(?:\\\\)*"|(?![^\n]))|[{}]/g;

/** Where each object starts in a stream of JSON objects, such as jq prints. Empty for any other text. */
function jsonStarts(text: string): number[] {
  if (!/^\s*\{\s*"/.test(text)) return [];
  const starts = [];
  let depth = 0;
  let end = 0;
  for (const { 0: token, index } of text.matchAll(STRING_OR_BRACE)) {
    if (depth === 0 && (token !== '{' || text.slice(end, index).trim() !== '')) return [];
    if (token === '{' && depth++ === 0) starts.push(index);
    if (token === '}' && --depth === 0) end = index + 1;
  }
  return starts;
}

/** In YAML, a marker at the start of a line is a marker whatever comes before it. */
function markerStarts(text: string): number[] {
  return Array.from(text.matchAll(/(?<![^\n])---(?![^ \t\n])/g), ({ index }) => index);
}

/** Documents are parsed one by one, so that an edit of a large file costs only the ones that changed. */
export function splitDocuments(text: string): Piece[] {
  const markers = markerStarts(text);
  const starts = [0, ...(markers.length > 0 ? markers : jsonStarts(text))];
  return starts
    .map((offset, index) => ({ offset, text: text.slice(offset, starts[index + 1]) }))
    .filter((piece) => /(?<![^\n])(?!%|(?:---|\.\.\.)[ \t]*(?:\n|$))[ \t]*[^#\s]/.test(piece.text));
}
