import { expect, it } from 'vitest';
import { Guest } from '../../lab/guest.ts';
import { useHost } from '../../lab/use-host.ts';
import { image, Machine } from './machine.ts';

const host = useHost();

it('shows a guest the hardware that its fields name, and plugs in a disk of an NBD server', async () => {
  // The server is inside the lab host's namespaces, and ends with it.
  const served = await image(host, 'served.raw', 3);
  await host.exec([
    'sh',
    '-c',
    'qemu-nbd --fork --persistent -b 127.0.0.1 -f raw -x data "$0" >/dev/null 2>&1',
    served,
  ]);
  const local = { name: 'local', path: await image(host, 'local.raw'), serial: 'disk-one', ioThread: 1 };
  const machine = new Machine(host, 'seen', {
    ...new Guest(host, 'seen').spec(),
    cpu: { count: 2, model: 'Nehalem', topology: { sockets: 2, cores: 1, threads: 1 } },
    numa: ['0', '1'].map((cpus) => ({ cpus, memory: '128Mi' })),
    ioThreads: 1,
    disks: [local],
    interfaces: [{ name: 'out', user: true }],
  });
  await machine.apply();
  const { boot } = await machine.guest.reports({ cpus: 2, disks: { vda: 1024 } });
  const seen = await machine.guest.shell(
    'cat /sys/block/vda/serial /sys/devices/system/node/online /proc/cpuinfo',
  );
  expect(seen).toMatch(/disk-one0-1.*Nehalem.*physical id\s+: 1/s);

  const remote = {
    name: 'remote',
    network: { protocol: 'nbd', name: 'data', hosts: [{ name: '127.0.0.1' }] },
  };
  expect(await machine.edit({ ioThreads: 3, disks: [local, { ...remote, ioThread: 2 }] })).toEqual({
    ioThreads: 'live',
    'disks[remote]': 'live',
  });
  expect(await machine.both('iothreads')).toEqual(['3', '3']);
  await machine.guest.reports({ boot, disks: { vda: 1024, vdb: 3072 } });
  await machine.project.expectConverged();
  await machine.apply({ ioThreads: 2, disks: [local] });
  expect(await machine.both('iothreads')).toEqual(['2', '2']);
  await machine.guest.reports({ boot, disks: { vda: 1024 } });
});
