import type { LabHost } from '../../lab/host.ts';

/** A domain that virtloop did not make. With no kernel it runs at no cost. */
export function handMadeDomain(name: string, network: string, more = '') {
  return `<domain type="qemu"><name>${name}</name><memory unit="MiB">32</memory><os><type>hvm</type></os>
    <devices><interface type="network"><source network="${network}"/><model type="virtio"/>${more}</interface></devices>
  </domain>`;
}

/** The running network and its stored definition. */
export function bothDocuments(host: LabHost, name: string) {
  return Promise.all([host.virsh('net-dumpxml', name), host.virsh('net-dumpxml', name, '--inactive')]);
}

/** The kernel's number for the network's bridge, which changes whenever the network is started. */
export async function bridgeIndex(host: LabHost, name: string) {
  const bridge = /Bridge: +(\S+)/.exec(await host.virsh('net-info', name))![1];
  return host.exec(['cat', `/sys/class/net/${bridge}/ifindex`]);
}

export const lines = (text: string) =>
  text
    .split('\n')
    .map((line) => line.trim())
    .filter(Boolean);

/** Kills the command after each of its changing calls in turn. `prepare` comes before each try, and `recover` after. */
export async function cutAfterEachCall(
  wire: { reset(): void; cutAfter(count: number, matches?: RegExp): Promise<string> },
  matches: RegExp,
  steps: {
    prepare(): Promise<unknown>;
    start(): { finished: Promise<unknown>; stop(signal: 'SIGKILL'): Promise<unknown> };
    recover(): Promise<unknown>;
  },
) {
  const calls: string[] = [];
  for (;;) {
    await steps.prepare();
    const cut = wire.cutAfter(calls.length + 1, matches);
    const running = steps.start();
    const call = await Promise.race([cut, running.finished.then(() => undefined)]);
    await running.stop('SIGKILL');
    wire.reset();
    if (call === undefined) return calls;
    calls.push(call);
    await steps.recover();
  }
}
