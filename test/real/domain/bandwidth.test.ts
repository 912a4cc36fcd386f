import { expect, it } from 'vitest';
import { useHost } from '../../lab/use-host.ts';
import { isolated, Machine } from './machine.ts';

const host = useHost();

/** Small kernels have the HTB that limits inbound traffic, but not what else libvirt asks tc for. */
async function forgiveMissingModules() {
  const forgiving = 'case " $* " in *" sfq "* | *" fw "* | *" police "*) exit 0 ;; *) exit 1 ;; esac';
  await host.wrap('tc', `"$real" "$@" || ${forgiving}`);
}

it("sets, changes, puts back and lifts the bandwidth of a running guest's interface", async () => {
  await forgiveMissingModules();
  const nic = (bandwidth?: object) => ({ interfaces: [{ name: 'nic', network: 'lan', bandwidth }] });
  const vm = new Machine(host, 'web', nic());
  vm.others = [isolated('lan')];
  await vm.apply();
  const run = await vm.virsh('domid');
  const [tap] = await vm.devices('live', 'interface', 'target@dev');
  const shaping = () => host.exec(['tc', 'class', 'show', 'dev', tap]);
  const rate = (direction: string) => vm.both(`devices/interface/bandwidth/${direction}@average`);

  const effects = await vm.edit(
    nic({ inbound: { average: '1Mi', peak: '2Mi' }, outbound: { average: '512Ki' } }),
  );
  expect(Object.values(effects)).toEqual(['live', 'live', 'live']);
  expect([await rate('inbound'), await rate('outbound')].flat()).toEqual(['1024', '1024', '512', '512']);
  expect(await shaping()).toContain('rate 8192Kbit ceil 16384Kbit');

  await vm.apply(nic({ inbound: { average: '4Mi' } }));
  expect(await rate('outbound')).toEqual([undefined, undefined]);
  expect(await shaping()).toContain('rate 32768Kbit ceil 32768Kbit');

  await vm.virsh('domiftune', tap, '--inbound', '100', '--live');
  await vm.apply();
  expect(await shaping()).toContain('rate 32768Kbit');

  await vm.apply(nic());
  expect([await rate('inbound'), await shaping()]).toEqual([[undefined, undefined], '']);
  expect(await vm.virsh('domid')).toBe(run);
  await vm.project.expectConverged();
});
