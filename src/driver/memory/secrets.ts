import { randomUUID } from 'node:crypto';
import { type Element, find, read, write } from '../../xml/tree.js';
import type { Secrets } from '../driver.js';
import { ErrorCode, LibvirtError } from '../errors.js';
import { parseDocument, print } from './documents.js';
import { fillIn } from './domain-defaults.js';
import type { Simulation } from './simulation.js';

function usageOf(secret: Element): string | undefined {
  const usage = find(secret, 'usage');
  return usage && `${usage.attributes.type} ${usage.children[0]?.text}`;
}

export function memorySecrets({ secrets, emit }: Simulation): Secrets {
  const usedFor = (usage: string): string | undefined =>
    [...secrets].find(([, { document }]) => usageOf(document) === usage)?.[0];
  const existing = (uuid: string): Element => {
    const secret = secrets.get(uuid);
    if (!secret)
      throw new LibvirtError(ErrorCode.noSecret, `Secret not found: no secret with matching uuid '${uuid}'`);
    return secret.document;
  };
  return {
    list: async () => [...secrets.keys()],
    xml: async (uuid) => (secrets.has(uuid) ? print(existing(uuid)) : undefined),
    async define(xml) {
      const document = parseDocument(xml, 'secret');
      const uuid = read(document, 'uuid')?.toLowerCase() ?? randomUUID();
      write(document, 'uuid', uuid);
      for (const flag of ['@ephemeral', '@private']) fillIn(document, flag, 'no');
      const usage = usageOf(document);
      const clashes = secrets.has(uuid) ? usageOf(existing(uuid)) !== usage : usage && usedFor(usage);
      if (clashes)
        throw new LibvirtError(
          ErrorCode.internal,
          'internal error: a secret is already defined with this UUID or for this use',
        );
      secrets.set(uuid, { document, value: secrets.get(uuid)?.value });
      emit({ type: 'secret', name: uuid, detail: 'defined' });
    },
    async undefine(uuid) {
      existing(uuid);
      secrets.delete(uuid);
      emit({ type: 'secret', name: uuid, detail: 'undefined' });
    },
    lookupByUsage: async (type, id) => usedFor(`${type} ${id}`),
    async setValue(uuid, value) {
      secrets.set(uuid, { document: existing(uuid), value: Buffer.from(value) });
      emit({ type: 'secret', name: uuid, detail: 'value-changed' });
    },
    async value(uuid) {
      const secret = secrets.get(uuid);
      if (secret?.document.attributes.private === 'yes')
        throw new LibvirtError(ErrorCode.invalidSecret, 'Invalid secret: secret is private');
      return secret?.value;
    },
  };
}
