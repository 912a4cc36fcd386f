import { read } from '../../../xml/tree.js';
import type { Part } from './part.js';

const FIELDS = ['title', 'description'] as const;

export const texts: Part = {
  bindings: FIELDS.map((field) => ({ field, at: field })),

  // No guest sees <metadata>, so an edit of it is no reason to restart one.
  settles: (path) => /^(title$|description$|metadata\b)/.test(path),

  live: ({ live, stored, governs, describe }) =>
    FIELDS.filter((field) => read(live, field) !== read(stored, field) && governs(field)).map((field) => ({
      fields: describe([field]),
      apply: ({ driver, ref }) => driver.domains.setText(ref, field, read(stored, field)),
    })),
};
