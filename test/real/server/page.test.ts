import type { Browser, BrowserContextOptions } from 'playwright-core';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { useHost } from '../../lab/use-host.ts';
import { launchBrowser } from '../../support/browser.ts';
import { eventually } from '../../support/eventually.ts';
import { LISTEN, listenerOf } from '../../support/listener.ts';
import { manifest, Project, startVirtloop } from '../../support/virtloop.ts';

const host = useHost();
let browser: Browser;
beforeAll(async () => {
  browser = await launchBrowser();
});
afterAll(() => browser.close());

const domain = (name: string, spec: object = {}) =>
  manifest('Domain', name, { memory: { size: '64Mi' }, ...spec });

async function visit(url: string, options?: BrowserContextOptions) {
  const page = await browser.newPage(options);
  onTestFinished(() => page.close());
  page.setDefaultTimeout(120_000);
  const seen = { errors: [] as string[], origins: new Set<string>() };
  page.on('pageerror', ({ message }) => seen.errors.push(message));
  page.on('console', (message) => message.type() === 'error' && seen.errors.push(message.text()));
  page.on('request', (request) => seen.origins.add(new URL(request.url()).origin));
  await page.goto(url);
  const shows = (selector: string, text: string | RegExp) =>
    eventually(async () => expect(await page.innerText(selector)).toMatch(text));
  return { page, seen, shows };
}

it('shows objects, waiting changes and actions as they happen, as text, and with no secret', async () => {
  const markup = '<img src=x onerror=alert(1)>';
  const secrets = (password: string) => ({
    graphics: { type: 'vnc', password },
    xml: `<domain><devices><graphics type="spice" passwd="${password}"/></devices></domain>`,
  });
  const vault = (password: string, more = {}) =>
    domain('vault', { state: 'Stopped', ...secrets(password), ...more });
  const project = new Project(host).write([domain('web'), vault('hush-one')]);
  const { url, open } = await listenerOf(project.start('watch', ...LISTEN, '--settle=1s'));
  let sent = '';
  (await open('/events')).on('error', () => {}).on('data', (piece: Buffer) => (sent += piece));
  const { page, seen, shows } = await visit(url);
  await shows('#objects', /Domain\/vault\s+Ready\s+Stopped\s+Domain\/web\s+Ready\s+Running/);
  await shows('#hosts', /default 1 of 2 running\s+Connected\s+qemu\+unix:\/\/\/system$/);

  await host.virsh('suspend', 'web');
  await shows('#actions', /Domain\/web\s+resume\s+drift/);

  project.write([domain('web', { cpu: { count: 2 } }), vault('hush-two', { suspend: true, title: markup })]);
  await shows('#waiting', /Domain\/web\s+at its next\s+restart.*\+ cpu\.\w+: 2/s);
  await shows('#waiting', `+ title: ${markup}`);
  await shows('#objects', /RestartRequired\s+Ready.*vault\s+Suspended\s+suspended, so/s);
  expect(await page.locator('main img').count()).toBe(0);

  project.write([domain('web')]);
  await shows('#waiting-count', /^0$/);
  await shows('#objects', /^Domain\/web\s+Ready\s+Running\s*$/);
  project.write('kind: [', 'broken.yaml');
  await shows('#problems', 'broken.yaml');

  expect(sent).toContain('graphics');
  expect(sent).not.toContain('hush-');
  expect(seen).toEqual({ errors: [], origins: new Set([url]) });
});

it('filters thousands of objects behind a token, follows the theme, and finds a restarted server', async () => {
  const token = 'a-token-for-the-browser';
  const project = new Project({ uri: 'memory://' });
  const watch = (address: string) =>
    startVirtloop(['watch', project.dir, '--connect=memory://', '--dry-run', '--listen', address], {
      env: { VIRTLOOP_PAGE_TOKEN: token },
    });
  project.write(Array.from({ length: 2000 }, (_, index) => domain(`vm-${index}`)));
  const first = watch('127.0.0.1:0');
  const { url, address } = await listenerOf(first);
  const { page, shows } = await visit(url, { httpCredentials: { username: '', password: token } });
  await shows('#waiting-count', '2,000');
  const rows = page.locator('#objects tr');
  expect(await rows.count()).toBe(200);
  await page.click('#objects-more');
  expect(await rows.count()).toBe(400);

  await page.keyboard.type('/VM-1999 domain');
  expect(await rows.allInnerTexts()).toEqual([expect.stringContaining('Domain/vm-1999')]);
  await page.click('#standings .Stalled');
  expect(await rows.count()).toBe(0);
  await page.click('#standings .Stalled');
  await page.fill('#filter', '');

  const background = () => page.evaluate('getComputedStyle(document.body).backgroundColor');
  const light = await background();
  await page.emulateMedia({ colorScheme: 'dark' });
  expect(await background()).not.toBe(light);

  await first.stop();
  await shows('#health', 'No connection');
  project.write([domain('only')]);
  watch(address);
  await shows('#objects-count', /^1$/);
  await shows('#health', 'Live');
});
