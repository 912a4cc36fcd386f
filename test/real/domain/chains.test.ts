import { writeFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, it, onTestFinished } from 'vitest';
import { connect } from '../../../src/driver/connect.ts';
import { correctChains } from '../../../src/resources/domain/disks/chains.ts';
import { backingIn, HEADER_LENGTH } from '../../../src/resources/host/domains/image-header.ts';
import { useHost } from '../../lab/use-host.ts';
import { bootableDisk, bootedFrom } from '../../support/boot-sector.ts';
import { run } from '../../support/process.ts';
import { manifest, scratchDirectory, virtloop } from '../../support/virtloop.ts';
import { Machine } from './machine.ts';

const host = useHost();

async function overlayGuest(name: string, state: string) {
  const pool = join(host.dir, name);
  const vm = new Machine(host, name, {
    state,
    disks: [{ name: 'root', volume: `${name}-root` }],
    console: { log: join(host.dir, `${name}.log`) },
    shutdown: { timeout: '1ms', force: true },
  });
  vm.others = [
    manifest('StoragePool', name, { type: 'dir', path: pool }),
    manifest('Volume', `${name}-base`, {
      pool: name,
      source: { path: await host.write(`${name}.raw`, bootableDisk('base')) },
    }),
    manifest('Volume', `${name}-root`, { pool: name, backing: `${name}-base` }),
  ];
  await vm.apply();
  const rebase = async () => {
    writeFileSync(join(pool, 'other'), bootableDisk('other'));
    await run('qemu-img', ['rebase', '-u', '-F', 'raw', '-b', 'other', join(pool, `${name}-root`)]);
  };
  return { vm, pool, rebase };
}

/** This kernel may have no AppArmor, so the host is only said to. test/slow has the real thing. */
async function spellAsUnderAppArmor(name: string) {
  const driver = await connect(host.uri);
  onTestFinished(() => driver.close());
  const info = await driver.hostInfo();
  const capabilities = info.capabilities.replace('<model>none</model>', '<model>apparmor</model>');
  const confined = { ...driver, hostInfo: async () => ({ ...info, capabilities }) };
  await correctChains(confined, (await driver.domains.lookup(name))!);
}

const chainOf = async (name: string) =>
  [
    ...(await host.virsh('dumpxml', name, '--inactive')).matchAll(/<source file='(.*?)'|<backingStore\/>/g),
  ].map(([, path]) => path ?? 'end');

it('spells out no chain where nothing needs it, and the whole one under AppArmor', async () => {
  const { vm, pool, rebase } = await overlayGuest('spelt', 'Stopped');
  expect(await chainOf('spelt')).toEqual([`${pool}/spelt-root`]);
  await spellAsUnderAppArmor('spelt');
  expect(await chainOf('spelt')).toEqual([`${pool}/spelt-root`, `${pool}/spelt-base`, 'end']);
  await vm.project.expectConverged();

  await rebase();
  await spellAsUnderAppArmor('spelt');
  expect(await chainOf('spelt')).toEqual([`${pool}/spelt-root`, `${pool}/other`, 'end']);
});

it('does not boot a chain that the images no longer have', async () => {
  const { vm, rebase } = await overlayGuest('stale', 'Stopped');
  await spellAsUnderAppArmor('stale');
  await rebase();
  expect(await vm.edit({ state: 'Running' })).toMatchObject({ 'disks[root].backingChain': 'live' });
  expect(await bootedFrom(vm.spec.console.log)).toBe('other');
  await vm.project.expectConverged();
});

it('corrects the chain between the halves of a restart', async () => {
  const { vm, pool } = await overlayGuest('again', 'Running');
  const wrong = await host.write('again/wrong', bootableDisk('wrong'));
  const below = `<backingStore type='file'><format type='raw'/><source file='${wrong}'/><backingStore/></backingStore>`;
  const stored = await vm.virsh('dumpxml', '--inactive');
  await host.virshXml(stored.replace("<target dev='vda'", `${below}$&`), 'define');
  await bootedFrom(vm.spec.console.log);
  writeFileSync(vm.spec.console.log, '');
  const { code, output } = await virtloop(['restart', 'again', '--connect', host.uri]);
  expect(code, output).toBe(0);
  expect(await bootedFrom(vm.spec.console.log)).toBe('base');
  expect(await chainOf('again')).toEqual([`${pool}/again-root`]);
});

it('reads from a header what qemu-img wrote there', async () => {
  const path = join(scratchDirectory(), 'image');
  const name = fc
    .string({ unit: 'grapheme', minLength: 1, maxLength: 40 })
    .map((text) => `./${text.replaceAll('\0', '')}`);
  const backing = fc.option(fc.record({ name, format: fc.constantFrom('raw', 'qcow2', 'vmdk') }));
  const options = fc.constantFrom('compat=0.10', 'compat=1.1', 'cluster_size=512', 'extended_l2=on');
  await fc.assert(
    fc.asyncProperty(backing, options, async (below, option) => {
      const rest = below ? ['-u', '-b', below.name, '-F', below.format] : [];
      await run('qemu-img', ['create', '-f', 'qcow2', '-o', option, ...rest, path, '1M']);
      expect(backingIn((await readFile(path)).subarray(0, HEADER_LENGTH))).toEqual(below);
    }),
    { seed: 12, numRuns: 30 },
  );
  await run('qemu-img', ['create', '-f', 'qcow2', '-o', `data_file=${path}.data`, path, '1M']);
  expect(backingIn(await readFile(path))).toBeUndefined();
  const noise = fc.uint8Array({ minLength: 100, maxLength: 300 });
  fc.assert(
    fc.property(noise, (bytes) => {
      expect(() => backingIn(Buffer.concat([Buffer.from('QFI\xfb', 'latin1'), bytes]))).not.toThrow();
    }),
    { seed: 12 },
  );
});
