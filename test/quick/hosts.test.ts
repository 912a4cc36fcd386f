/** Hosts that the lab cannot have. What they say is taken from libvirt's source, and has not been seen. */
import { expect, it } from 'vitest';
import { checkHost } from '../../src/cli/doctor/checks.ts';
import { createController } from '../../src/controller/controller.ts';
import { MemoryHost } from '../../src/driver/memory/host.ts';
import { kinds } from '../../src/resources/index.ts';
import { sourceOf } from '../support/domain/in-process.ts';
import { manifest } from '../support/virtloop.ts';

it.each([
  [8_000_000, ['tftpRoot without dhcp needs libvirt 8.5', 'avic needs libvirt 8.10']],
  [8_010_000, []],
])('on libvirt %i a plan refuses the fields that came later', async (version, refusals) => {
  const host = new MemoryHost();
  host.setLibvirtVersion(version);
  const engine = createController({ driver: host.connect(), kinds, owner: 'default', dryRun: true });
  engine.update(
    sourceOf([
      manifest('Network', 'boot', { addresses: [{ cidr: '10.9.0.1/24', tftpRoot: '/srv/tftp' }] }),
      manifest('Domain', 'windows', { memory: { size: '1Gi' }, hyperv: { features: ['avic'] } }),
    ]),
  );
  await engine.settled();
  const stalls = engine
    .reports()
    .flatMap(({ status }) => status.conditions.filter(({ type }) => type === 'Stalled'));
  await engine.stop();
  expect(stalls.map(({ message }) => message)).toEqual(
    refusals.map((words) => expect.stringContaining(words)),
  );
});

it('doctor names the pools whose SELinux label keeps guests out, only where SELinux confines them', async () => {
  const driver = new MemoryHost().connect();
  const labels = { images: 'virt_image_t', "bob's.vms": 'var_t', shared: 'nfs_t' };
  for (const [name, type] of Object.entries(labels)) {
    const target = `<path>/srv/${name}</path><permissions><label>system_u:object_r:${type}:s0</label></permissions>`;
    await driver.pools.createTransient(
      `<pool type="dir"><name>${name}</name><target>${target}</target></pool>`,
    );
  }
  const remedies = async () =>
    (await checkHost(driver)).filter(({ check }) => check === 'selinux').map(({ remedy }) => remedy);
  expect(await remedies()).toEqual([]);
  const info = await driver.hostInfo();
  const capabilities = info.capabilities.replace(
    '</host>',
    '<secmodel><model>selinux</model></secmodel></host>',
  );
  driver.hostInfo = async () => ({ ...info, capabilities });
  expect(await remedies()).toEqual([
    String.raw`semanage fcontext -a -t virt_image_t '/srv/bob\'\''s\.vms(/.*)?' && restorecon '/srv/bob'\''s.vms'`,
    expect.stringContaining('setsebool -P virt_use_nfs on'),
  ]);
});
