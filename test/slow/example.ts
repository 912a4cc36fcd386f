import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseAllDocuments } from 'yaml';
import { serveCloudImage } from '../lab/cloud-image.ts';
import type { LabHost } from '../lab/host.ts';
import { LabUser } from '../lab/user.ts';
import { eventually } from '../support/eventually.ts';
import { examples } from '../support/examples.ts';
import { run } from '../support/process.ts';
import { withKey } from '../support/ssh-key.ts';
import { Project } from '../support/virtloop.ts';

/** An emulated cloud image takes minutes to boot. */
export const BOOT = 900_000;

/** A real key pair, with which to log in to the guests of a lab host. */
export class Login {
  private constructor(
    readonly host: LabHost,
    readonly path: string,
  ) {}

  static async make(host: LabHost, name: string) {
    const path = join(host.dir, `key-${name}`);
    await run('ssh-keygen', ['-q', '-t', 'ed25519', '-N', '', '-C', name, '-f', path]);
    return new Login(host, path);
  }

  get key() {
    return readFileSync(`${this.path}.pub`, 'utf8').trim();
  }

  ssh(address: string, command: string) {
    const options = [
      'BatchMode=yes',
      'IdentitiesOnly=yes',
      'IdentityAgent=none',
      'ConnectTimeout=30',
      'StrictHostKeyChecking=no',
      'UserKnownHostsFile=/dev/null',
      'LogLevel=ERROR',
    ];
    return this.host.exec([
      'ssh',
      '-F',
      'none',
      '-i',
      this.path,
      ...options.map((option) => `-o${option}`),
      `debian@${address}`,
      command,
    ]);
  }

  /** Waits for the guest to boot. */
  firstSsh(address: string, command: string) {
    return eventually(async () => {
      // This costs a booting guest less than a login that fails.
      await this.host.exec(['nc', '-z', '-w', '3', address, '22']);
      return this.ssh(address, command);
    }, BOOT);
  }
}

/** An example with the reader's key in it, and the lab's image in place of Debian's, for a user who is not root. */
export async function openExample(host: LabHost, name: string) {
  const [login, url] = await Promise.all([Login.make(host, name), serveCloudImage()]);
  const manifests: any[] = examples[name].flatMap((file) =>
    parseAllDocuments(withKey(readFileSync(file, 'utf8'), login.key)).map((document) => document.toJS()),
  );
  for (const { spec } of manifests) if (spec?.source?.url) spec.source.url = url;
  const user = await LabUser.add(host, { name: `reader-${name}`, network: 'outside' });
  return { login, manifests, project: new Project(user, ['--owner', name]) };
}
