import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { connect } from '../../../src/driver/connect.ts';
import { ConnectError } from '../../../src/driver/errors.ts';
import { farCommand } from '../../../src/driver/libvirt/transports/ssh-far-side.ts';
import { parseUri } from '../../../src/driver/libvirt/uri.ts';
import { connectForTest, fakeDaemon, temporaryDirectory } from '../../support/driver/fake-daemon.ts';
import { run } from '../../support/process.ts';
import { bin } from '../../support/virtloop.ts';

function script(directory: string, name: string, body: string) {
  writeFileSync(join(directory, name), `#!/bin/sh\n${body}\n`, { mode: 0o755 });
  return join(directory, name);
}

function setEnvironment(name: string, value: string) {
  vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());
}

describe('a URI', () => {
  it.each([
    ['qemu:///system', { transport: 'unix', host: undefined, session: false, name: 'qemu:///system' }],
    ['qemu://rack1/system', { transport: 'tls', host: 'rack1', name: 'qemu:///system' }],
    [
      'lxc+ssh://me%40corp@[fd00::1]:2222/',
      { user: 'me@corp', host: 'fd00::1', port: 2222, name: 'lxc:///' },
    ],
    [
      'qemu+unix:///session?socket=/a%20b+c&x=1',
      { session: true, name: 'qemu:///session?x=1', parameters: new Map([['socket', '/a b+c']]) },
    ],
    ['qemu+tcp://h/system?name=test:///default', { name: 'test:///default' }],
    ['remote+ssh://h/', { name: '' }],
    ['qemu+ssh://me@[fd00::1]:22/system?socket=@a', { user: 'me', parameters: new Map([['socket', '@a']]) }],
    ['qemu+ext:///system?command=c&argv=a&argv=b%3D1', { argv: ['a', 'b=1'] }],
  ])('%s is read as libvirt reads it', (uri, expected) => {
    expect(parseUri(uri)).toMatchObject(expected);
  });

  it('is read or refused in one line, whatever it holds', () => {
    const piece = fc.oneof(
      fc.constantFrom(...'qemu +ssh :// / @ : ? & = % %0a [ ] # socket'.split(' ')),
      fc.string({ unit: 'binary-ascii', maxLength: 3 }),
    );
    fc.assert(
      fc.property(fc.constantFrom('', 'qemu://'), fc.array(piece), (start, pieces) => {
        try {
          parseUri(start + pieces.join(''));
        } catch (error) {
          expect(error).toBeInstanceOf(ConnectError);
          expect((error as Error).message).not.toContain('\n');
        }
      }),
      { seed: 3, numRuns: 1000 },
    );
  });

  it.each(['root:sesame', 'me@corp:sesame', 'root:open/sesame', 'root:sesame?', 'root:open#sesame'])(
    'that logs in as %s is refused without repeating the password',
    (login) => {
      expect(() => parseUri(`qemu+ssh://${login}@h/system`)).toThrow(/^(?!.*sesame).*holds a password/);
    },
  );

  it.each([
    ['qemu+pigeon:///system', 'there is no transport +pigeon'],
    ['qemu+ext:///system', 'Name it with command='],
    ['qemu+ext:///system?command=DIR/none', 'cannot be run (ENOENT)'],
    ['qemu+unix:///system?socket=DIR/none', 'Start libvirt, or correct socket='],
    ['qemu+unix:///system?socket=DIR/none&mode=fast', 'Use one of auto, direct, legacy'],
    ['qemu+unix://other/system?socket=DIR/none', 'reaches only this machine'],
    ['qemu+tls://127.0.0.1/system?pkipath=DIR', 'cacert.pem cannot be read'],
    ['qemu+ssh://h/system?command=DIR/none&no_verify=false', 'Use one of 0, 1'],
    ['qemu+ssh://h/system?command=DIR/none&proxy=native&socket=/s', 'proxy=native takes no'],
  ])('%s is refused with a remedy', async (uri, message) => {
    await expect(connect(uri.replace('DIR', temporaryDirectory()))).rejects.toThrow(message);
  });

  it('that names a program is refused, and ends nothing else, when no file descriptor is left', async () => {
    const program = `
      import { openSync } from 'node:fs';
      import { ConnectError, connect } from ${JSON.stringify(join(dirname(bin), 'index.js'))};
      const attempt = () => connect('qemu+ext:///system?command=true').catch((error) => error);
      await attempt();
      try {
        for (;;) openSync('/dev/null');
      } catch {}
      const error = await attempt();
      setImmediate(() => console.log(error instanceof ConnectError, error.message));`;
    const limited = ['-c', 'ulimit -n 100; exec "$0" --input-type=module', process.execPath];
    expect(await run('sh', limited, { input: program })).toMatch(/^true .*cannot be run \(EMFILE\)/);
  });

  it('comes from LIBVIRT_DEFAULT_URI when none is given', async () => {
    setEnvironment('LIBVIRT_DEFAULT_URI', 'memory://from-environment');
    expect((await connect(undefined)).uri).toBe('memory://from-environment');
  });
});

describe("the choice among a session's sockets", () => {
  it.each([
    ['qemu:///session', ['virtqemud', 'libvirt'], 'virtqemud'],
    ['qemu:///session', ['libvirt'], 'libvirt'],
    ['qemu:///session?mode=legacy', ['virtqemud', 'libvirt'], 'libvirt'],
    ['vbox:///session', ['virtqemud', 'virtvboxd'], 'virtvboxd'],
    ['qemu:///session?mode=direct', ['libvirt'], undefined],
  ])('%s with %j picks %s', async (uri, present, expected) => {
    const directory = temporaryDirectory();
    setEnvironment('XDG_RUNTIME_DIR', directory);
    setEnvironment('LIBVIRT_AUTOSTART', '0');
    const asUser = vi.spyOn(process, 'geteuid').mockReturnValue(1000);
    onTestFinished(() => asUser.mockRestore());
    const daemons = await Promise.all(
      present.map((name) => fakeDaemon(join(directory, `libvirt/${name}-sock`))),
    );
    await connectForTest(uri).catch((error) => expect(error.message).toContain('no daemon is listening'));
    expect(present.find((_, index) => daemons[index].sockets.length > 0)).toBe(expected);
  });
});

describe('the ssh command line', () => {
  it.each(['-oUser=x', '%2DV', 'a%20b', 'a$b', 'a%60b', '-l@h', 'a%3Bb@h'])(
    'is never made for %s',
    async (authority) => {
      const directory = temporaryDirectory();
      const ssh = script(directory, 'ssh', `touch ${directory}/ran`);
      await expect(connect(`qemu+ssh://${authority}/system?command=${ssh}`)).rejects.toThrow(
        /is not a (host|plain user) name/,
      );
      expect(existsSync(join(directory, 'ran'))).toBe(false);
    },
  );

  it('holds no key, and the files for the keys are gone afterwards', async () => {
    const directory = temporaryDirectory();
    const ssh = script(directory, 'ssh', `printf '%s\\n' "$@" >${directory}/args; echo refused >&2`);
    await expect(
      connect(`qemu+ssh://me@h:22/system?command=${ssh}`, { credentials: { sshPrivateKey: 'sesame' } }),
    ).rejects.toThrow('refused');
    const args = readFileSync(join(directory, 'args'), 'utf8');
    expect(args).toMatch(/BatchMode=yes.*\n-l\nme\n-p\n22\n--\nh\nsh -c /s);
    expect(args).not.toContain('sesame');
    await vi.waitFor(() => expect(existsSync(/IdentityFile="(.*)"/.exec(args)![1])).toBe(false));
  });

  it('leaves no file for the keys behind when ssh cannot even be started', async () => {
    const directory = temporaryDirectory();
    const notADirectory = script(directory, 'file', '');
    setEnvironment('TMPDIR', directory);
    const credentials = { sshPrivateKey: 'sesame' };
    const error = await connect(`qemu+ssh://h/system?command=${notADirectory}/ssh`, { credentials }).catch(
      (reason) => reason,
    );
    await vi.waitFor(() => expect(readdirSync(directory)).toEqual(['file']));
    expect(error).toBeInstanceOf(ConnectError);
    expect(error.message).toContain('cannot be run (ENOTDIR)');
  });

  it("hands any socket path to the far side's netcat as one word", () => {
    const netcat = script(temporaryDirectory(), "n c'", 'printf %s "$2"');
    const text = fc.string({ unit: fc.constantFrom(...'\'"\\$`;&|*?() aé'), minLength: 1 });
    fc.assert(
      fc.property(text, (path) => {
        const command = farCommand(
          parseUri(
            `qemu+ssh://h/system?netcat=${encodeURIComponent(netcat)}&socket=${encodeURIComponent(path)}`,
          ),
        );
        expect(execFileSync('sh', ['-c', command], { encoding: 'utf8' })).toBe(path);
      }),
      { seed: 5, numRuns: 50 },
    );
  });
});
