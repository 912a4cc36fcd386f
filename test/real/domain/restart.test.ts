import { readFileSync } from 'node:fs';
import { beforeAll, describe, expect, it } from 'vitest';
import { useHost } from '../../lab/use-host.ts';
import { eventually } from '../../support/eventually.ts';
import { virtloop } from '../../support/virtloop.ts';
import { image, Machine } from './machine.ts';

const host = useHost();

describe('a real guest', () => {
  let vm: Machine;
  const boots = () => new Set(readFileSync(vm.guest.log, 'latin1').match(/GUEST boot=[\w-]{36}/g)).size;

  beforeAll(async () => {
    vm = new Machine(host, 'web');
    await vm.apply({ ...vm.guest.spec(), cpu: { count: 1, max: 2 } });
    await vm.guest.reports();
  });

  it('gets the live part of an edit, while the rest waits and is cleared by reverting it', async () => {
    const before = vm.spec;
    const effects = await vm.edit(
      {
        machine: 'pc',
        boot: { ...before.boot, firmware: 'efi' },
        cpu: { count: 2, max: 4 },
        memory: { size: '300Mi' },
        disks: [{ name: 'old', path: await image(host, 'old.raw'), bus: 'sata' }],
        xml: '<domain><on_reboot>destroy</on_reboot></domain>',
      },
      3,
    );
    const waiting = ['machine', 'boot.firmware', 'cpu.max', 'memory.size', 'disks[old]', 'xml:on_reboot'];
    expect(effects).toEqual({
      'cpu.count': 'live',
      ...Object.fromEntries(waiting.map((f) => [f, 'restart'])),
    });
    await vm.guest.reports({ cpus: await vm.guest.takesCpus(2) });
    const { is } = await vm.status();
    expect(is.Ready).toBeDefined();
    for (const field of waiting) expect(is.RestartRequired.message).toContain(field);

    vm.spec = before;
    await vm.apply({ cpu: { count: 2, max: 2 }, onRestartRequired: 'Restart' });
    expect((await vm.status()).is.RestartRequired).toBeUndefined();
    expect(await vm.virsh('domid')).toBe('1');
  });

  it('is restarted once where its manifest allows that', async () => {
    const { memkb } = vm.guest.report();
    vm.write({ memory: { size: '320Mi' } });
    expect((await vm.project.plan()).map(({ action }) => action)).toEqual(['update', 'restart']);
    await vm.edit();
    await vm.guest.reports((report) => expect(report.memkb).toBeGreaterThan(memkb));
    expect(await vm.apply()).toEqual([]);
    expect([boots(), await vm.virsh('domid')]).toEqual([2, '2']);
  });

  it('keeps its memory through Paused and Saved, and gets an edit that was made meanwhile', async () => {
    for (const [state, reported] of [
      ['Paused', 'paused (user)'],
      ['Saved', 'shut off (saved)'],
    ]) {
      await vm.edit({ state });
      expect(await vm.virsh('domstate', '--reason')).toBe(reported);
    }
    await vm.apply({ title: 'Edited while saved' });
    await vm.edit({ state: 'Running' });
    expect(await vm.both('title')).toEqual(['Edited while saved', 'Edited while saved']);
    expect(await vm.guest.shell('cat /proc/sys/kernel/random/boot_id')).toBe(vm.guest.report().boot);
    expect(boots()).toBe(2);
  });

  it('boots once for `virtloop restart` beside a running watch', async () => {
    const watch = vm.project.start('watch');
    await watch.logged({ object: 'Domain/web' });
    const id = Number(await vm.virsh('domid'));
    const { code, output } = await virtloop(['restart', 'web', '--connect', host.uri]);
    expect(code, output).toBe(0);
    await watch.stop('SIGTERM');
    expect(Number(await vm.virsh('domid'))).toBe(id + 1);
  });

  it('is asked again to shut down if it missed the request while paused and booting', async () => {
    await eventually(() => vm.virsh('suspend'));
    await vm.edit({ state: 'Stopped' });
    expect(await vm.virsh('domstate', '--reason')).toBe('shut off (shutdown)');
  });
});

it('shuts down through the agent a guest that ignores the power button, and balloons one that has no virtio-mem', async () => {
  const vm = new Machine(host, 'agent');
  await vm.apply({
    ...vm.guest.spec({ agent: true, ignorePowerButton: true }),
    memory: { size: '256Mi', max: '384Mi', hotplug: 'Balloon' },
    xml: '<domain><devices><channel type="unix"><target type="virtio" name="org.qemu.guest_agent.0"/></channel></devices></domain>',
  });
  await eventually(async () => expect(await vm.both('currentMemory')).toEqual(['262144', '262144']));
  const { memkb } = await vm.guest.reports((report) => expect(report.memkb).toBeLessThan(256 * 1024));
  await vm.edit({ memory: { ...vm.spec.memory, size: '384Mi' } });
  await vm.guest.reports((report) => expect(report.memkb).toBeGreaterThan(Math.max(memkb, 256 * 1024)));
  await vm.apply({ state: 'Stopped' });
  expect(await vm.virsh('domstate', '--reason')).toBe('shut off (shutdown)');
});
