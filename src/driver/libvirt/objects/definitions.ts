// objects/ implements the Driver's methods as calls of libvirt's procedures, and keeps libvirt's flags and
// numbers from the layers above. This file has what several sorts of object have in common.
import type { DefineOptions, Definitions, ObjectRef } from '../../driver.js';
import { ErrorCode, hasCode, unless } from '../../errors.js';
import type { Client } from '../client.js';
import type { Procedure } from '../rpc/procedure.js';

const XML_INACTIVE = 1;

interface LookupCalls<Ref> {
  list: Procedure<[boolean, number], Ref[]>;
  lookup: Procedure<[string], Ref>;
  lookupByUuid: Procedure<[string], Ref>;
}

interface LifecycleCalls {
  isPersistent: Procedure<[ObjectRef], boolean>;
  autostart: Procedure<[ObjectRef], boolean>;
  setAutostart: Procedure<[ObjectRef, boolean], void>;
  destroy: Procedure<[ObjectRef], void>;
}

export function lookups<Ref extends ObjectRef>(
  client: Client,
  calls: LookupCalls<Ref>,
  missing: number,
): Pick<Definitions<Ref>, keyof LookupCalls<Ref>> {
  return {
    list: () => client.call(calls.list, true, 0),
    lookup: (name) => unless(client.call(calls.lookup, name), missing),
    lookupByUuid: (uuid) => unless(client.call(calls.lookupByUuid, uuid), missing),
  };
}

export function lifecycle(
  client: Client,
  calls: LifecycleCalls,
): Pick<Definitions<ObjectRef>, keyof LifecycleCalls> {
  return {
    isPersistent: (ref) => client.call(calls.isPersistent, ref),
    autostart: (ref) => client.call(calls.autostart, ref),
    setAutostart: (ref, enabled) => client.call(calls.setAutostart, ref, enabled),
    destroy: (ref) => client.call(calls.destroy, ref),
  };
}

/** Whether a call was refused, before it did anything, for a flag that this daemon or hypervisor lacks. */
export function refusedFlags(error: unknown): boolean {
  return hasCode(error, ErrorCode.invalidArgument) && error.message.includes('unsupported flags');
}

/** Makes the call again with no flags where these are refused. */
export async function withFlagsIfKnown<T>(flags: number, call: (flags: number) => Promise<T>): Promise<T> {
  try {
    return await call(flags);
  } catch (error) {
    if (!refusedFlags(error)) throw error;
    return call(0);
  }
}

/** For networks and pools, of which libvirt's test driver shows only one document. */
export function documents(
  client: Client,
  xml: Procedure<[ObjectRef, number], string>,
): Pick<Definitions<ObjectRef>, 'xml'> {
  return {
    xml: (ref, scope) =>
      withFlagsIfKnown(scope === 'stored' ? XML_INACTIVE : 0, (flags) => client.call(xml, ref, flags)),
  };
}

/** The flag of every define call that has libvirt check the document against its grammar. */
export const VALIDATE = 1;

/** Defines without validation where the daemon is too old for it. */
export async function defineChecked<Ref>(
  options: DefineOptions | undefined,
  validating: () => Promise<Ref>,
  plain: () => Promise<Ref>,
): Promise<Ref> {
  if (!options?.validate) return plain();
  try {
    return await validating();
  } catch (error) {
    if (refusedFlags(error) || hasCode(error, ErrorCode.noSupport, ErrorCode.rpc)) return plain();
    throw error;
  }
}
