import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { connect } from '../../../src/driver/connect.ts';
import { amendMemo } from '../../../src/resources/domain/first-boot/seed.ts';
import { useHost } from '../../lab/use-host.ts';
import { Wire } from '../../lab/wire.ts';
import { isolated, Machine } from '../domain/machine.ts';
import { machine } from '../snapshots/support.ts';

const host = useHost();

function seeded(name: string, target: { uri: string } = host) {
  const [pool, volume, domain] = machine(host, name, { cloudInit: {} });
  return Object.assign(new Machine(host, name, domain.spec, target), {
    others: [pool, volume, isolated('lan')],
  });
}
const interfaces = [{ name: 'lan', network: 'lan' }];

it('waits for a restart for what cloud-init reads at each boot, through a save', async () => {
  const vm = seeded('web');
  await vm.apply({ interfaces });
  expect(await vm.edit({ cloudInit: { networkConfig: 'version: 2' } }, 3)).toEqual({
    'cloudInit.networkConfig': 'restart',
  });
  await vm.virsh('managedsave');
  await vm.apply({ title: 'Back from its save' }, 3);
  expect((await vm.status()).is.RestartRequired.message).toContain('cloudInit.networkConfig');
  expect((await vm.apply({ onRestartRequired: 'Restart' })).map(({ action }) => action)).toEqual(['restart']);
  await vm.project.expectConverged();
  await vm.virsh('destroy');
});

it('adds no vendor data to a seed that was made without, and says what that guest will not get', async () => {
  const wire = await Wire.to(host);
  const vm = seeded('old', wire);
  await vm.apply();
  const driver = await connect(host.uri);
  onTestFinished(() => driver.close());
  await amendMemo(driver, (await driver.domains.lookup('old'))!, 'cloudInit', { additions: undefined });
  const pool = join(host.dir, 'old');
  const seed = () => readFileSync(join(pool, readdirSync(pool).find((name) => name.endsWith('.iso'))!));
  const before = seed();

  wire.reset();
  await vm.apply();
  expect(wire.changes.filter((call) => call.startsWith('domain'))).toEqual([]);
  await vm.apply({ interfaces });
  expect(seed().equals(before)).toBe(true);
  expect(await vm.edit({ cloudInit: { networkConfig: 'version: 2' } })).toEqual({
    'cloudInit.networkConfig': 'first-boot',
  });
  expect((await vm.status()).notes).toEqual([expect.stringContaining('only at a first boot')]);
});
