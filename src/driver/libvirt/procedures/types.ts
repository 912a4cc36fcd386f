// procedures/ declares the calls and events that the driver uses, and this file the types that they have in
// common. The layouts and numbers are those of libvirt's remote_protocol.x.
import type { DomainRef, ObjectRef } from '../../driver.js';
import { ProtocolError } from '../rpc/bytes.js';
import {
  array,
  bool,
  type Codec,
  double,
  hyper,
  int,
  mapped,
  optional,
  string,
  struct,
  uhyper,
  uint,
  uuid,
} from '../rpc/xdr.js';

export const flags = uint;
export const maybeString = optional(string);
/** The first argument of every "list all" call; false would only count. */
export const wantResults = bool;

/** A network, pool or filter. */
export const object: Codec<ObjectRef> = struct({ name: string, uuid });

/** The daemon finds a domain by its UUID, and does not need the id of its process. */
export const domain: Codec<DomainRef, ObjectRef> = mapped(
  struct({ name: string, uuid, id: int }),
  ({ name, uuid, id }) => ({ name, uuid, active: id >= 0 }),
  ({ name, uuid }) => ({ name, uuid, id: -1 }),
);

export const volume = struct({ pool: string, name: string, key: string });

/** A secret too is found by its UUID alone. */
export const secret: Codec<string> = mapped(
  struct({ uuid, usageType: int, usageId: string }),
  (wire) => wire.uuid,
  (uuid) => ({ uuid, usageType: 0, usageId: '' }),
);

// In the order of their tags, which start at 1.
const PARAMETER_TYPES = { int, uint, hyper, uhyper, double, boolean: int, string };
const TYPE_NAMES = Object.keys(PARAMETER_TYPES) as ParameterType[];

export type ParameterType = keyof typeof PARAMETER_TYPES;

/** libvirt refuses a parameter that has another type than it expects. */
export interface TypedParameter {
  name: string;
  type: ParameterType;
  value: number | string;
}

export const parameters = array<TypedParameter, TypedParameter>({
  write(writer, { name, type, value }): void {
    string.write(writer, name);
    writer.int(TYPE_NAMES.indexOf(type) + 1);
    PARAMETER_TYPES[type].write(writer, value as never);
  },
  read(reader): TypedParameter {
    const name = string.read(reader);
    const type = TYPE_NAMES[reader.int() - 1];
    if (!type) throw new ProtocolError('a parameter has an unknown type');
    return { name, type, value: PARAMETER_TYPES[type].read(reader) };
  },
});
