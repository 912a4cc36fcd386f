import type { Static } from '@sinclair/typebox';
import { flag, list, object, optional, quantity, text } from '../../fields.js';
import type { FieldProblem } from '../../manifest.js';

const variable = object('One variable.', {
  name: text('Its name.', { pattern: '^[a-zA-Z_][a-zA-Z0-9_]*$' }),
  value: text('Its value. Anyone who can read the definition sees it.', { minLength: 1 }),
});

const init = optional(
  object('The first process of a container, which every container needs.', {
    path: text('The program, inside the container.', { format: 'absolute-path' }),
    args: optional(list('Its arguments.', text('One argument.', { minLength: 1 }))),
    env: optional(list('Its environment.', variable)),
    directory: optional(text('Its working directory.', { format: 'absolute-path' })),
    user: optional(text('The user that it runs as. The default is root.', { format: 'line' })),
    group: optional(text('The group that it runs as.', { format: 'line' })),
  }),
);

const filesystem = object('One mount. It has `path` or `size`.', {
  target: text('Where it is in the container. `/` is its root.', { format: 'absolute-path' }),
  path: optional(text('A directory on the host.', { format: 'absolute-path' })),
  size: optional(
    quantity('Makes it an empty filesystem in memory, of at most this size.', { atLeast: '4Ki' }),
  ),
  readOnly: optional(flag('Whether the container is kept from writing.')),
});

export const containerFields = {
  init,
  filesystems: optional(
    list(
      "What a container has mounted, in order. With nothing at `/`, it sees the host's own files.",
      filesystem,
    ),
  ),
};

export type FilesystemSpec = Static<typeof filesystem>;

export function checkFilesystems(entries: readonly FilesystemSpec[] = []): FieldProblem[] {
  return entries.flatMap(({ target, path, size }, index) => {
    const first = entries.findIndex((entry) => entry.target === target);
    if (first < index)
      return {
        path: ['filesystems', index, 'target'],
        message: `is also the target of filesystems[${first}]`,
      };
    return (path === undefined) === (size === undefined)
      ? { path: ['filesystems', index], message: 'needs exactly one of path and size' }
      : [];
  });
}
