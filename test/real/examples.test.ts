import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, it } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { useHost } from '../lab/use-host.ts';
import { examples } from '../support/examples.ts';
import { checkGrammar } from '../support/libvirt-xml.ts';
import { run } from '../support/process.ts';
import { serve } from '../support/serve.ts';
import { withKey } from '../support/ssh-key.ts';
import { Project } from '../support/virtloop.ts';

const host = useHost();
const image = () => join(host.dir, 'image.qcow2');
beforeAll(async () => void (await run('qemu-img', ['create', '-f', 'qcow2', image(), '3G'])));

/** For each Domain of each example, what its definition must say. */
const EXPECTED: Record<string, Record<string, string[]>> = {
  debian: { debian: ['debian/debian-root', 'cidata.iso', 'org.qemu.guest_agent.0'] },
  lab: { control: ['lab/control-root'], 'worker-1': ['cidata.iso'], 'worker-2': ["network='lab'"] },
  'windows-11': {
    'windows-11': ["name='secure-boot'", "<tpm model='tpm-crb'>", '<hyperv', "offset='localtime'"],
  },
  'bridged-server': { server: ["bridge='br0'", 'servers/server-root'] },
  passthrough: { workstation: ["bus='0xe1' slot='0x00' function='0x1'", "startupPolicy='optional'"] },
};

it.each(Object.entries(EXPECTED))('the example %s is defined, stopped, on libvirt', async (name, domains) => {
  const { url } = await serve((_request, response) => response.end(readFileSync(image())));
  const manifests = examples[name]!.flatMap((file) =>
    parseAllDocuments(withKey(readFileSync(file, 'utf8'))).map((document) => document.toJS()),
  );
  for (const { kind, spec } of manifests) {
    if (kind === 'Domain') Object.assign(spec, { state: 'Stopped', autostart: undefined });
    if (spec?.source?.url) spec.source.url = `${url}/image.qcow2`;
  }
  const project = new Project(host, ['--owner', name]);
  await project.apply(manifests);
  await project.expectConverged();
  for (const [domain, marks] of Object.entries(domains)) {
    const xml = await host.virsh('dumpxml', domain);
    await checkGrammar(xml);
    for (const mark of marks) expect(xml).toContain(mark);
    expect(await host.virsh('domstate', domain)).toBe('shut off');
  }
  if (name === 'lab')
    expect((await host.virsh('net-dumpxml', 'lab')).match(/ip='192\.168\.79\.1[123]'/g)).toHaveLength(3);
});
