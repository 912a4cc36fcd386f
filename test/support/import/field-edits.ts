import { kindSchemas } from '../../../src/api/kinds/index.ts';

type Path = Array<string | number>;

/** With no value, the field or entry is removed. */
export interface Edit {
  path: Path;
  value?: unknown;
}

/** These say nothing of the definition. */
const UNTYPED =
  /^(adopt|state|autostart|libvirtName|defaults|(.*\.)?xml|(disks|interfaces|hostDevices|filesystems)\.name)$/;
const OTHER_TEXTS: Record<string, string[]> = {
  type: ['qemu'],
  arch: ['x86_64', 'i686'],
  machine: ['pc-q35-7.2', 'pc-i440fx-7.2'],
  'cpu.model': ['Nehalem', 'Penryn'],
  'disks.format': ['raw', 'qcow2'],
  'disks.target': ['vdx'],
  'interfaces.model': ['e1000', 'rtl8139'],
};

export const fieldOf = ({ path }: Edit) => path.filter((key) => typeof key === 'string').join('.');
export const valueAt = (spec: any, path: Path) => path.reduce((holder, key) => holder?.[key], spec);

export function changed(spec: object, { path, value }: Edit) {
  const copy = structuredClone(spec);
  const [holder, key] = [valueAt(copy, path.slice(0, -1)), path.at(-1)!];
  if (value !== undefined) holder[key] = value;
  else if (Array.isArray(holder)) holder.splice(Number(key), 1);
  else delete holder[key];
  return copy;
}

/** The removal of each field and entry, and another value for each that is a plain one. */
export function editsOf({ kind, spec }: any): Edit[] {
  const visit = (value: any, schema: any, path: Path): Edit[] => {
    const field = fieldOf({ path });
    if (UNTYPED.test(field)) return [];
    const removal = path.length > 0 && value.length !== 0 ? [{ path }] : [];
    if (typeof value !== 'object') {
      const other = otherValue(value, schema, field);
      return other === undefined ? removal : [...removal, { path, value: other }];
    }
    const below = Array.isArray(value)
      ? value.flatMap((item, index) => visit(item, schema.items, [...path, index]))
      : Object.keys(value).flatMap((key) =>
          visit(value[key], schema.properties?.[key] ?? {}, [...path, key]),
        );
    return [...removal, ...below];
  };
  return visit(spec, kindSchemas.find((schema) => schema.kind === kind)!.spec, []);
}

function otherValue(value: any, schema: any, field: string): unknown {
  const choices = schema.enum ?? OTHER_TEXTS[field];
  if (choices) return choices.find((choice: unknown) => choice !== value);
  if (typeof value === 'boolean') return !value;
  if (typeof value === 'number') return value + 1;
  if (/^\d+[KMGT]i$/.test(value)) return value.replace(/\d+/, (size: string) => String(Number(size) * 2));
  if (/^[\d.,^-]+(\/\d+)?$/.test(value))
    return value.replace(/\d+(?=(\/\d+)?$)/, (last: string) =>
      String(Number(last) === 254 ? 253 : Number(last) + 1),
    );
  if (/^[\da-f:.-]{8,}(\/\d+)?$/i.test(value))
    return value.replace(/.(?=(\/\d+)?$)/, (last: string) => (last === '3' ? '4' : '3'));
  return `${value}x`;
}
