import { chown, mkdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { beforeAll, expect } from 'vitest';
import type { Credentials } from '../../../src/driver/driver.ts';
import type { LabHost } from '../../lab/host.ts';

export const USERS = { admin: 0, member: 4241, outsider: 4242 };

export interface ProbeOptions {
  as?: keyof typeof USERS;
  env?: Record<string, string>;
  credentials?: Credentials;
  /** Also makes a volume, and sends data to it and back. */
  stream?: boolean;
}

/** Gives a lab host users of its own, with homes under its directory, and connects from inside it as one of them. */
export function useInside(host: LabHost) {
  const home = (user: string) => join(host.dir, 'home', user);
  const shell = (script: string) => host.exec(['sh', '-ec', `cd ${host.dir}\n${script}`]);

  beforeAll(async () => {
    const users = Object.entries(USERS);
    for (const [name, id] of users) {
      await mkdir(home(name), { recursive: true });
      await chown(home(name), id, id);
    }
    const passwd = (await readFile('/etc/passwd', 'utf8')).replace(':/root:', `:${home('admin')}:`);
    await host.write(
      'passwd',
      passwd + users.map(([name, id]) => `${name}:*:${id}:${id}::${home(name)}:/bin/sh\n`).join(''),
    );
    const group = (await readFile('/etc/group', 'utf8')).replace(/^(libvirt:x:\d+:).*/m, '$1member');
    await host.write('group', `${group}member:x:${USERS.member}:\noutsider:x:${USERS.outsider}:\n`);
    // Node may be installed where only root can reach it.
    await shell(
      `mount --bind passwd /etc/passwd; mount --bind group /etc/group; touch node; mount --bind ${process.execPath} node`,
    );
    await build({
      entryPoints: [fileURLToPath(new URL('probe.ts', import.meta.url))],
      outfile: join(host.dir, 'probe.mjs'),
      bundle: true,
      platform: 'node',
      format: 'esm',
    });
  });

  async function probe(
    uri: string | undefined,
    { as = 'admin', env = {}, credentials, stream }: ProbeOptions = {},
  ) {
    const variables = Object.entries({ HOME: home(as), PATH: '/usr/bin:/bin', LC_ALL: 'C', ...env }).map(
      (pair) => pair.join('='),
    );
    const user = [`--reuid=${USERS[as]}`, `--regid=${USERS[as]}`, '--init-groups'];
    const command = [
      'setpriv',
      ...user,
      'env',
      '-i',
      ...variables,
      join(host.dir, 'node'),
      join(host.dir, 'probe.mjs'),
    ];
    return JSON.parse(
      await host.exec(command, {
        input: JSON.stringify({ uri, credentials, streamUnder: stream && host.dir }),
      }),
    );
  }

  return {
    home,
    shell,
    probe,
    /** Leaves a server running until the host ends. */
    background: (command: string) => shell(`${command} >>log/servers.log 2>&1 </dev/null &`),
    /** Checks that connecting fails with one line that matches. */
    async refused(uri: string | undefined, message: RegExp, options?: ProbeOptions) {
      const outcome = await probe(uri, options);
      expect(outcome).toEqual({ ConnectError: expect.stringMatching(message) });
      expect(outcome.ConnectError).not.toMatch(/[\r\n]/);
    },
  };
}
