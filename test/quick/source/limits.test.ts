import { describe, expect, it } from 'vitest';
import { editorSchema } from '../../../src/api/editor-schema.ts';
import { documentSchemas } from '../../../src/api/validation/documents.ts';
import { formatPath, validateManifest } from '../../../src/api/validation/index.ts';

type Path = Array<string | number>;

/** Every list, and every mapping whose keys the user chooses. */
function* collections(schema: any, path: Path = []): Generator<{ path: Path; schema: any }> {
  if (schema.items || typeof schema.additionalProperties === 'object') yield { path, schema };
  if (schema.items) yield* collections(schema.items, [...path, 0]);
  for (const [name, field] of Object.entries(schema.properties ?? {}))
    yield* collections(field, [...path, name]);
}

const limitOf = (schema: any): number => (schema.items ? schema.maxItems : schema.maxProperties);
const nested = ([step, ...rest]: Path, value: unknown): any =>
  step === undefined ? value : step === 0 ? [nested(rest, value)] : { [step]: nested(rest, value) };

describe('every list and mapping', () => {
  it.each([...documentSchemas])(
    'of a %s has a limit, and one entry more is refused by field',
    (kind, root) => {
      const found = [...collections(root)];
      expect(found.length).toBeGreaterThan(1);
      for (const { path, schema } of found) {
        const limit = limitOf(schema);
        expect(limit, formatPath(path)).toBeLessThanOrEqual(16_384);
        const entries = Array.from({ length: limit + 1 }, () => (schema.items?.properties ? {} : 'a'));
        const document = nested(path, schema.items ? entries : { ...entries });
        const apiVersion = 'spec' in root.properties ? 'virtloop.dev/v1' : 'v1';
        const { problems } = validateManifest({
          ...document,
          apiVersion,
          kind,
          metadata: { name: 'a', ...document.metadata },
        }) as any;
        expect(problems).toContainEqual({ path, message: `must have at most ${limit} entries` });
      }
    },
  );

  it('has its limit in the schema for editors', () => {
    const found = (editorSchema() as any).then.allOf.flatMap((rule: any) => [...collections(rule.then)]);
    expect(found.length).toBeGreaterThan(40);
    expect(found.filter(({ schema }: any) => limitOf(schema) === undefined)).toEqual([]);
  });
});
