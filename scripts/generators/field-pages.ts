import type { OnEdit } from '../../src/api/fields.js';
import { kindSchemas } from '../../src/api/kinds/index.js';
import { poolTable } from './pool-table.js';

interface Schema {
  type?: string | string[];
  format?: string;
  enum?: string[];
  description?: string;
  onEdit?: OnEdit;
  items?: Schema;
  maxItems?: number;
  maxProperties?: number;
  properties?: Record<string, Schema>;
  required?: string[];
}

interface Field {
  path: string;
  schema: Schema;
  required: boolean;
  onEdit: OnEdit | undefined;
  isLeaf: boolean;
}

const POOL_SLOT = /(?<=<!-- pool-types -->\n).*(?=<!-- \/pool-types -->)/s;
const NAMED_FORMATS = new Set(['quantity', 'duration', 'ip', 'cidr', 'mac', 'uuid']);

/** Fields for which the one word of `onEdit` would mislead, and what their row in the table of edits adds to it. */
const EDIT_CAVEATS: Record<string, string> = {
  'StoragePool permissions': 'but live in an `fs` or `netfs` pool',
  'Domain disks[].volume': 'but live in a CD-ROM or floppy drive',
  'Domain disks[].path': 'but live in a CD-ROM or floppy drive',
  'Domain guestAgent': 'but adding it needs a restart if the guest was started with no virtio channel',
  'Domain graphics.password': 'but setting the first password or removing it needs a restart',
  'Domain graphics.passwordFrom': 'but setting the first password or removing it needs a restart',
  'Domain cloudInit.sshAuthorizedKeys': 'but only through a guest agent',
  'Domain cloudInit.sshAuthorizedKeysFrom': 'but only through a guest agent',
  'SnapshotRestore memory': 'except after a restore that failed',
};

/** The field reference of each kind, and the table of what an edit does. */
export function fieldPages(read: (path: string) => string): Array<[string, string]> {
  const kinds = kindSchemas.map(({ kind, spec }) => ({
    kind,
    fields: fieldsOf(spec as Schema, '', spec.onEdit),
  }));
  const page = (path: string, headings: string[], rows: string[][]): [string, string] => {
    const slot = /(?<=<!-- fields -->\n).*(?=<!-- \/fields -->)/s;
    if (!slot.test(read(path)))
      throw new Error(`${path} needs the lines <!-- fields --> and <!-- /fields -->`);
    const text = read(path).replace(slot, () => table(headings, rows));
    return [path, text.replace(POOL_SLOT, () => table(...poolTable()))];
  };
  return [
    ...kinds.map(({ kind, fields }) =>
      page(
        `docs/kinds/${kind.replace(/\B[A-Z]/g, '-$&').toLowerCase()}.md`,
        ['Field of `spec`', 'Type', 'Meaning'],
        fields.map(({ path, schema, required }) => [
          `\`${path}\``,
          typeOf(schema) + limitOf(schema) + (required ? ', required' : ''),
          schema.description ?? '',
        ]),
      ),
    ),
    page(
      'docs/edits.md',
      ['Kind', 'Field', 'An edit is'],
      kinds.flatMap(({ kind, fields }) => editRows(kind, fields)),
    ),
  ];
}

function fieldsOf(parent: Schema, prefix: string, inherited: OnEdit | undefined): Field[] {
  return Object.entries(parent.properties ?? {}).flatMap(([name, schema]) => {
    const path = prefix + name;
    const onEdit = schema.onEdit ?? inherited;
    const inner = isKeyReference(schema) ? {} : (schema.items ?? schema);
    const below = fieldsOf(inner, `${path}${schema.items ? '[]' : ''}.`, onEdit);
    const required = parent.required?.includes(name) ?? false;
    return [{ path, schema, required, onEdit, isLeaf: below.length === 0 }, ...below];
  });
}

/** One row stands for a field and all below it, where they are alike. */
function editRows(kind: string, fields: Field[]): string[][] {
  const isBelow = (field: Field, above: Field): boolean =>
    ['.', '[]'].some((step) => field.path.startsWith(above.path + step));
  const uniform = fields.filter((field) =>
    fields.every((other) => !isBelow(other, field) || other.onEdit === field.onEdit),
  );
  const shown = fields.filter(
    (field) =>
      (uniform.includes(field) || field.schema.items) && !uniform.some((above) => isBelow(field, above)),
  );
  return shown.map((field) => {
    if (!field.onEdit) throw new Error(`${kind}'s ${field.path} has no onEdit`);
    const scope = field.isLeaf
      ? ''
      : uniform.includes(field)
        ? ', with all its fields'
        : ', adding or removing one';
    const caveat = EDIT_CAVEATS[`${kind} ${field.path}`];
    return [kind, `\`${field.path}\`${scope}`, caveat ? `${field.onEdit}, ${caveat}` : field.onEdit];
  });
}

/** These are alike everywhere, and are described once. */
function isKeyReference({ properties }: Schema): boolean {
  return properties?.secretKeyRef !== undefined;
}

function typeOf(schema: Schema): string {
  if (isKeyReference(schema)) return '`secretKeyRef` or `configMapKeyRef`, as `{name, key}`';
  if (schema.enum) return schema.enum.map((value) => `\`${value}\``).join(', ');
  if (schema.format && NAMED_FORMATS.has(schema.format)) return schema.format;
  if (schema.items) return schema.items.properties ? 'list' : `list of ${typeOf(schema.items)}`;
  return [schema.type].flat().join(' or ');
}

function limitOf(schema: Schema): string {
  const limit = schema.maxItems ?? (schema.properties ? undefined : schema.maxProperties);
  return limit === undefined ? '' : ` (at most ${limit.toLocaleString('en')})`;
}

function table(headings: string[], rows: string[][]): string {
  return [headings, headings.map(() => '---'), ...rows]
    .map((cells) => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |\n`)
    .join('');
}
