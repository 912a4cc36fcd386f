import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { domainCalls } from '../src/driver/libvirt/procedures/domain.ts';
import { decode } from '../src/driver/libvirt/rpc/xdr.ts';
import { LabHost } from '../test/lab/host.ts';
import { withoutRecord } from '../test/support/libvirt-xml.ts';
import { BareClient } from './bare-client.ts';
import { type Cost, timeProcess, timeVirtloop } from './measure.ts';
import { isDefine, Tap } from './tap.ts';

const NETWORK = '<network><name>lan</name></network>';

/** Of one length, so that no name is part of another. */
export function domainNames(count: number): string[] {
  return Array.from({ length: count }, (_, index) => `vm-${String(index).padStart(6, '0')}`);
}

/** A stopped q35 domain with one disk and one NIC. */
export function domainManifest(name: string, { mebibytes = 512, host = '' } = {}): string {
  return `apiVersion: virtloop.dev/v1
kind: Domain
metadata:
  name: ${name}
spec:${host && `\n  host: ${host}`}
  state: Stopped
  cpu: {count: 2}
  memory: {size: ${mebibytes}Mi}
  disks:
    - {name: root, path: /srv/${name}.qcow2, format: qcow2}
  interfaces:
    - {name: lan, network: lan}
`;
}

export async function startHost(): Promise<LabHost> {
  const host = await new LabHost().start();
  await host.virshXml(NETWORK, 'net-define');
  return host;
}

/** A lab host, and a directory with one file for each of its domains. */
export class Site {
  readonly names: string[];
  readonly dir: string;

  private constructor(
    readonly host: LabHost,
    size: number,
  ) {
    this.names = domainNames(size);
    this.dir = join(host.dir, 'manifests');
    mkdirSync(this.dir);
    for (const name of this.names) this.save(name);
  }

  static async use<T>(size: number, work: (site: Site) => Promise<T>): Promise<T> {
    const host = await startHost();
    return work(new Site(host, size)).finally(() => host.stop());
  }

  fileOf(name: string): string {
    return join(this.dir, `${name}.yaml`);
  }

  save(name: string, mebibytes?: number): void {
    writeFileSync(this.fileOf(name), domainManifest(name, { mebibytes }));
  }

  bare<T>(work: (client: BareClient) => Promise<T>): Promise<T> {
    return BareClient.use(this.host.socket, work);
  }

  async empty(): Promise<void> {
    await this.bare(async (client) => Promise.all((await client.list()).map((ref) => client.undefine(ref))));
  }

  apply(expected = /Converged/, uri = this.host.uri): Promise<Cost> {
    return timeVirtloop(['apply', this.dir, '--connect', uri, '--timeout', '20m'], expected);
  }

  /** One virsh, fed every command. It goes on after an error, so any is looked for in what it prints. */
  virsh(commands: string[]): Promise<Cost> {
    const input = `${commands.join('\n')}\n`;
    return timeProcess('virsh', ['--quiet', '--connect', this.host.uri], /^(?![\s\S]*error:)/, { input });
  }

  dumpAll(): Promise<Cost> {
    return this.virsh(this.names.map((name) => `dumpxml ${name}`));
  }

  /** What virtloop sends for each domain, less its record, so that the others define the same machines. */
  async definitions(): Promise<string[]> {
    const sent: string[] = [];
    await this.empty();
    await Tap.use(this.host, (tap) => {
      tap.listeners.add(
        (frame) => isDefine(frame) && sent.push(decode(domainCalls.define.args, frame.body)[0]),
      );
      return this.apply(undefined, tap.uri);
    });
    return sent.map(withoutRecord);
  }
}
