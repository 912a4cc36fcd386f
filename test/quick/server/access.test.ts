import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { isLoopback } from '../../../src/server/access.ts';
import { hostView } from '../../../src/server/views.ts';
import { LISTEN, listenerOf } from '../../support/listener.ts';
import { Project, scratchDirectory } from '../../support/virtloop.ts';

const TOKEN = 'a-token:of-some-length';
const PAGE = ['/', '/main.js', '/events'];
const project = () => new Project({ uri: 'memory://' });

function tokenFlags(token: string) {
  const file = join(scratchDirectory(), 'token');
  writeFileSync(file, `${token}\n`);
  return ['--page-token-file', file];
}

describe('--listen on loopback', () => {
  it('only reads, answers only to names that no web site can own, and stops with a page open', async () => {
    const watch = project().start('watch', ...LISTEN);
    const { address, get, open } = await listenerOf(watch);
    const status = async (path: string, host: string) =>
      (await get(path, { method: 'HEAD', headers: { host } })).status;
    for (const path of [...PAGE, '/metrics']) {
      for (const host of [address, 'localhost:1', '[::1]:1']) expect(await status(path, host)).toBe(200);
      for (const host of ['site.example', 'localhost.example:1', '127.0.0.1.example'])
        expect(await status(path, host)).toBe(403);
    }
    expect(await status('/healthz', 'site.example')).toBe(200);
    expect((await get('/')).headers['content-security-policy']).toMatch(
      /^default-src 'none'; script-src 'self';/,
    );
    expect((await get('/', { method: 'POST' })).status).toBe(405);
    expect((await get('/constructor')).status).toBe(404);

    const second = await project().run('watch', '--listen', address);
    expect(second).toMatchObject({ code: 1, stderr: expect.stringContaining(`Cannot listen on ${address}`) });

    (await open('/events')).on('error', () => {}).resume();
    expect((await watch.stop()).code).toBe(0);
  });

  it('asks for a token that it was given, and never logs it', async () => {
    const watch = project().start('watch', ...LISTEN, ...tokenFlags(TOKEN));
    const { get } = await listenerOf(watch);
    const bearer = (token: string) => ({
      headers: { authorization: `Bearer ${token}`, host: 'proxy.example' },
    });
    for (const path of PAGE) {
      for (const wrong of [{}, bearer(''), bearer(TOKEN.slice(0, -1)), { auth: `${TOKEN}:` }])
        expect((await get(path, wrong)).status).toBe(401);
      for (const right of [bearer(TOKEN), { auth: `anyone:${TOKEN}` }])
        expect((await get(path, { ...right, method: 'HEAD' })).status).toBe(200);
    }
    expect((await get('/metrics', bearer(TOKEN))).status).toBe(200);
    expect((await watch.stop()).output).not.toContain(TOKEN);
  });

  it.each([
    ['a port out of range', () => ['--listen', '127.0.0.1:65536'], 'Give an address and a port'],
    ['an empty token file', () => [...LISTEN, ...tokenFlags('')], 'must be 16 or more'],
  ])('refuses %s', async (_, flags, message) => {
    expect(await project().run('watch', ...flags())).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(message),
    });
  });
});

it('tells loopback from every other address', () => {
  const loopback = ['127.0.0.1', '127.9.9.9', '::1', '::ffff:127.0.0.1'];
  expect([...loopback, '0.0.0.0', '::', '192.0.2.1', '::ffff:192.0.2.1'].filter(isLoopback)).toEqual(
    loopback,
  );
});

it.each([
  'qemu+ssh://root:p@ss@rack1:22/system?command=secret',
  'qemu+ssh://root:p/s?s#@rack1:22/system',
  'qemu+ssh://root@rack1:22/system?keyfile=/keys/me@corp',
  'qemu+ssh://rack1:22/system?socket=@libvirt',
])('shows %s without its credentials and parameters', (uri) => {
  expect(hostView({ uri, driver: undefined }).uri).toBe('qemu+ssh://rack1:22/system');
});
