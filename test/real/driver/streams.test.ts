import { createHash, randomBytes } from 'node:crypto';
import { mkdirSync, statSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { LibvirtError, OutcomeUnknownError } from '../../../src/driver/errors.ts';
import { Guest, guestBoot } from '../../lab/guest.ts';
import { useHost } from '../../lab/use-host.ts';
import {
  collect,
  domainXml,
  networkXml,
  parts,
  recordEvents,
  startPool,
  volumeXml,
} from '../../support/driver/documents.ts';
import { connectForTest } from '../../support/driver/fake-daemon.ts';
import { eventually } from '../../support/eventually.ts';
import { run } from '../../support/process.ts';

const host = useHost();
const MIB = 2 ** 20;

async function emptyVolume(name: string) {
  const driver = await connectForTest(host.uri);
  const volume = await driver.volumes.create(await startPool(driver, name, host.dir), volumeXml('v', 0));
  return { driver, volumes: driver.volumes, volume };
}

async function volumeOnTinyDisk(name: string) {
  mkdirSync(`${host.dir}/${name}`);
  await host.exec(['mount', '-t', 'tmpfs', '-o', 'size=1m', 'tmpfs', `${host.dir}/${name}`]);
  return emptyVolume(name);
}

describe('a volume stream', () => {
  it('leaves holes, of more than 4 GiB too, as holes', async () => {
    const { volumes, volume } = await emptyVolume('sparse');
    await volumes.upload(volume, parts('head', 5000 * MIB, 'tail', 100 * MIB));
    const { size, blocks } = statSync(volume.key);
    expect(size).toBe(5100 * MIB + 8);
    expect(blocks * 512).toBeLessThan(MIB);
    expect(String(await collect(volumes.download(volume, 5000 * MIB + 3, 6)))).toBe('\0tail\0');
  });

  it('carries every byte both ways, and holds up no call while its reader dawdles', async () => {
    const { driver, volumes, volume } = await emptyVolume('dense');
    const data = randomBytes(48 * MIB + 1);
    await volumes.upload(volume, parts(data));
    const expected = createHash('sha256').update(data).digest('hex');
    expect(await run('sha256sum', [volume.key])).toContain(expected);
    const hash = createHash('sha256');
    for await (const piece of volumes.download(volume, 0, 0)) {
      hash.update(piece);
      await driver.pools.list();
    }
    expect(hash.digest('hex')).toBe(expected);

    for await (const _ of volumes.download(volume, 0, 0)) break;
    await eventually(async () =>
      expect(await host.exec(['sh', '-c', 'ls -l /proc/$(cat /run/libvirt/libvirtd.pid)/fd'])).not.toContain(
        volume.key,
      ),
    );
  });

  it.each([2, 64])(
    'fails, or leaves a file that is seen to be short, when %i MiB do not fit the disk',
    async (mebibytes) => {
      const { volumes, volume } = await volumeOnTinyDisk(`full${mebibytes}`);
      const failure = await volumes
        .upload(volume, parts(Buffer.alloc(mebibytes * MIB, 1)))
        .catch((error) => error);
      if (failure === undefined) {
        expect(Number(/<physical[^>]*>(\d+)/.exec(await volumes.xml(volume))![1])).toBeLessThan(
          mebibytes * MIB,
        );
        return;
      }
      if ((await host.isAtLeast('10.0')) && !(failure instanceof LibvirtError)) {
        // libvirtd 11.3 crashes here.
        expect(failure.message).toContain('The connection to libvirt was lost');
        await eventually(() => host.virsh('uri'));
        return;
      }
      expect(failure).toBeInstanceOf(LibvirtError);
      expect(failure.message).toContain('No space left');
    },
  );

  it('fails when the daemon dies half-way', async () => {
    const { volumes, volume } = await emptyVolume('cut');
    async function* source() {
      yield* parts('first');
      await host.restartDaemon();
      yield* parts('second');
    }
    await expect(volumes.upload(volume, source())).rejects.toBeInstanceOf(OutcomeUnknownError);
  });
});

it("talks to a real guest's shell, and sees its addresses, figures and events", async () => {
  const { driver, volume } = await volumeOnTinyDisk('tiny');
  await driver.volumes.resize(volume, 8 * MIB);
  const { domains } = driver;
  const seen = await recordEvents(driver);
  await driver.networks.start(await driver.networks.define(networkXml('lan', 3)));
  const guest = new Guest(host, 'real');
  const { kernel, initrd, cmdline } = guestBoot({ agent: true });
  const cdrom = (source: string) =>
    `<disk type='file' device='cdrom'>${source}<target dev='sda' bus='sata'/></disk>`;
  const extraMemory = (
    mebibytes: number,
  ) => `<memory model='virtio-mem'><alias name='ua-extra'/><address type='pci' bus='6'/><target><size unit='MiB'>256</size>
    <node>0</node><block unit='MiB'>2</block><requested unit='MiB'>${mebibytes}</requested></target></memory>`;
  const numa =
    "<maxMemory slots='1' unit='MiB'>512</maxMemory><cpu><numa><cell cpus='0-1' memory='256' unit='MiB'/></numa></cpu>";
  const devices = `<serial type='pty'><log file='${guest.log}'/></serial><memballoon model='virtio'/>
    <interface type='network'><source network='lan'/><model type='virtio'/></interface>
    <channel type='unix'><target type='virtio' name='org.qemu.guest_agent.0'/></channel>${cdrom('')}${extraMemory(0)}
    <disk type='file'><source file='${volume.key}'/><target dev='vda' bus='virtio'/></disk>`;
  const xml = domainXml('real', numa, devices)
    .replace('>64<', '>256<')
    .replace(
      '</os>',
      `<kernel>${kernel}</kernel><initrd>${initrd}</initrd><cmdline>${cmdline}</cmdline></os>`,
    );
  const ref = await domains.define(xml);
  await domains.start(ref);
  const { nics } = await guest.reports();

  const first = await domains.openConsole(ref);
  await expect(domains.openConsole(ref)).rejects.toThrow('Active console session exists');
  const terminal = await domains.openConsole(ref, { force: true });
  await collect(first.output).catch(() => {});
  let screen = '';
  const ended = (async () => {
    for await (const piece of terminal.output) screen += Buffer.from(piece);
  })();
  await terminal.write(Buffer.from('\necho $((6 * 7))-from-the-guest\n'));
  await eventually(() => expect(screen).toContain('42-from-the-guest'));

  for (const source of ['lease', 'agent'] as const) {
    const expected = {
      mac: nics[0],
      addresses: expect.arrayContaining([expect.stringMatching(/^10\.9\.3\.1\d\d$/)]),
    };
    await eventually(async () => expect(await domains.addresses(ref, source)).toContainEqual(expected));
  }
  const [{ values }] = await domains.statistics();
  expect(values['cpu.time']).toBeGreaterThan(0);
  expect(values['net.0.tx.bytes']).toBeGreaterThan(0);
  expect([values['block.0.name'], values['block.1.name']].sort()).toEqual(['sda', 'vda']);

  await domains.setBalloon(ref, 240 * 1024);
  await domains.updateDevice(
    ref,
    cdrom(`<source file='${await host.write('disc.iso', Buffer.alloc(MIB))}'/>`),
    { force: true },
  );
  const hears = (...details: string[]) =>
    eventually(
      () => expect(seen).toEqual(expect.arrayContaining(details.map((detail) => `domain real ${detail}`))),
      30_000,
    );
  // Later versions want the address that they gave it.
  const [base = ''] = /<address base=[^>]*>/.exec(await domains.xml(ref, 'live')) ?? [];
  await domains.updateDevice(ref, extraMemory(16).replace('</target>', `${base}</target>`));
  await hears('agent-lifecycle', 'balloon-change', 'tray-change', 'memory-device-size-change');
  await eventually(
    async () => expect(await domains.xml(ref, 'live')).toContain(`>${(240 + 16) * 1024}</currentMemory>`),
    30_000,
  );
  await terminal.write(Buffer.from('dd if=/dev/urandom of=/dev/vda bs=1M count=2 conv=fsync\n'));
  await hears('io-error', 'paused');
  expect(await domains.state(ref)).toEqual({ state: 'paused', reason: 'io-error' });
  await domains.destroy(ref);
  await hears('stopped');
  await ended;
});

it('hears of resets and block jobs', async () => {
  const { driver, volumes, volume } = await emptyVolume('jobs');
  const seen = await recordEvents(driver);
  await volumes.resize(volume, MIB);
  const disk = `<disk type='file'><driver name='qemu' type='raw'/><source file='${volume.key}'/><target dev='vda' bus='virtio'/></disk>`;
  const ref = await driver.domains.define(domainXml('busy', '', disk));
  await driver.domains.start(ref);
  await host.virsh('reset', 'busy');
  await host.virsh('blockcopy', 'busy', 'vda', `${volume.key}-copy`, '--transient-job');
  await eventually(() =>
    expect(seen).toEqual(expect.arrayContaining(['domain busy reboot', 'domain busy block-job'])),
  );
  await driver.domains.destroy(ref);
});
