// Makes docs/images/status-page.png from real guests on lab hosts. It needs root, and what scripts/test installs.
import { mkdir, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Page } from 'playwright-core';
import { guestBoot } from '../test/lab/guest.ts';
import { LabHost } from '../test/lab/host.ts';
import { launchBrowser } from '../test/support/browser.ts';
import { start } from '../test/support/process.ts';

const inRepository = (path: string): string => fileURLToPath(new URL(`../${path}`, import.meta.url));
const racks = { rack1: new LabHost(), rack2: new LabHost() };
const { rack1, rack2 } = racks;

function object(kind: string, name: string, spec: object): object {
  return { apiVersion: 'virtloop.dev/v1', kind, metadata: { name }, spec };
}

function guest(name: string, host: string, ip: number, spec: object = {}): object {
  const interfaces = [{ name: 'lan', network: 'lan', ip: `192.168.77.${ip}` }];
  return object('Domain', name, { host, memory: { size: '256Mi' }, boot: guestBoot(), interfaces, ...spec });
}

function manifests(edited: boolean): object[] {
  const edit = (spec: object): object => (edited ? spec : {});
  const dhcp = { ranges: [{ start: '192.168.77.100', end: '192.168.77.199' }] };
  const stopped = { host: 'rack2', state: 'Stopped', memory: { size: '1Gi' } };
  return [
    ...Object.entries(racks).map(([name, { uri }]) => object('Host', name, { uri })),
    object('Network', 'lan', { mode: 'nat', addresses: [{ cidr: '192.168.77.1/24', dhcp }] }),
    object('StoragePool', 'vms', { type: 'dir', path: '/var/lib/libvirt/vms' }),
    object('Volume', 'db-data', { pool: 'vms', capacity: edited ? '10Gi' : '20Gi' }),
    guest('web-1', 'rack1', 11, { cpu: { count: edited ? 2 : 1, max: 4 } }),
    guest('web-2', 'rack2', 12, edit({ memory: { size: '512Mi' } })),
    guest('db', 'rack1', 20, { disks: [{ name: 'data', volume: 'db-data' }] }),
    object('Domain', 'builder', {
      ...stopped,
      cpu: { count: 2 },
      ...edit({ suspend: true, cpu: { count: 4 } }),
    }),
  ];
}

async function save(edited: boolean): Promise<void> {
  const text = manifests(edited).map((manifest) => JSON.stringify(manifest));
  await rename(await rack1.write('saving', text.join('\n---\n')), join(rack1.dir, 'vms/all.yaml'));
}

async function stage(page: Page): Promise<void> {
  const shown = (list: string, hasText: string | RegExp): Promise<void> =>
    page.locator(list, { hasText }).waitFor({ timeout: 300_000 });
  for (const ip of [11, 12, 20]) await shown('#objects', `192.168.77.${ip}`);
  await save(true);
  await shown('#waiting', /builder/);
  await shown('#waiting', /web-2\s*at its next/);
  await shown('#actions', /cpu.count/);
  await rack2.virsh('suspend', 'web-2');
  await shown('#actions', /resume/);
  await shown('#standings', /\D0 Reconciling/);
}

const browser = await launchBrowser();
let watch: ReturnType<typeof start> | undefined;
try {
  await Promise.all([rack1.start(), rack2.start()]);
  await mkdir(join(rack1.dir, 'vms'));
  await save(false);
  // The page shows the directory as it was given, so a relative one keeps this machine's paths out of the picture.
  const flags = ['--owner=production', '--listen=127.0.0.1:0'];
  watch = start(process.execPath, [inRepository('dist/virtloop.js'), 'watch', 'vms/', ...flags], {
    cwd: rack1.dir,
  });
  const line = await new Promise<string>((resolve) => watch?.child.stderr.once('data', resolve));
  const page = await browser.newPage({ viewport: { width: 1280, height: 760 } });
  await page.goto(`http://${JSON.parse(line.split('\n')[0] ?? '').address}`);
  await stage(page);
  await mkdir(inRepository('docs/images'), { recursive: true });
  await writeFile(inRepository('docs/images/status-page.png'), await page.screenshot());
} finally {
  await Promise.all([browser.close(), watch?.stop()]);
  await Promise.all([rack1.stop(), rack2.stop()]);
}
