import type { FieldPath } from '../../../api/manifest.js';
import { Stalled } from '../../../controller/contract.js';

export function spellPath(path: FieldPath): string {
  return path.join('.').replace(/\.(\d+)/g, '[$1]');
}

/** A field that passes the schema and still cannot be rendered. `path` starts below `spec`. */
export class InvalidField extends Stalled {
  constructor(
    readonly path: FieldPath,
    readonly problem: string,
  ) {
    super('Invalid', `spec.${spellPath(path)}: ${problem}`);
  }
}
