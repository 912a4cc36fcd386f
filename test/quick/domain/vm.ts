import { memoryHost } from '../../../src/driver/memory/host.ts';
import { parse } from '../../../src/xml/parse.ts';
import { read } from '../../../src/xml/tree.ts';
import { converge } from '../../support/domain/in-process.ts';
import { manifest } from '../../support/virtloop.ts';

let hosts = 0;

/** The Domain `vm`, applied to a memory host of its own. */
export async function memoryVm(first: object = {}) {
  const name = `domain-${hosts++}`;
  const host = memoryHost(name);
  let spec = { memory: { size: '256Mi' }, shutdown: { timeout: '100ms' } };
  const documents = (fields: object = {}) => {
    spec = { ...spec, ...fields };
    return [manifest('Network', 'lan', { mode: 'isolated' }), manifest('Domain', 'vm', spec)];
  };
  const apply = (fields?: object) => converge(`memory://${name}`, documents(fields));
  await apply(first);
  const ref = (await host.direct.domains.lookup('vm'))!;
  const live = async (path: string) => read(parse(await host.direct.domains.xml(ref, 'live')), path);
  return { host, uri: `memory://${name}`, ref, guest: host.guest('vm'), documents, apply, live };
}
