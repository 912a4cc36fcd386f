import { describe, expect, it } from 'vitest';
import { ConnectError, OutcomeUnknownError } from '../../../src/driver/errors.ts';
import { MemoryHost } from '../../../src/driver/memory/host.ts';
import { parse } from '../../../src/xml/parse.ts';
import { read } from '../../../src/xml/tree.ts';
import { driverContract } from '../../support/driver/contract.ts';
import { domainXml, recordEvents } from '../../support/driver/documents.ts';
import { eventually } from '../../support/eventually.ts';

describe('the contract, in memory', () =>
  driverContract(() => ({ uri: 'memory://contract', dir: '/pools' })));

it('counts what virtio-mem has plugged, and not its whole size, as current memory', async () => {
  const { domains } = new MemoryHost().connect();
  const extra = (requested: number) =>
    `<memory model='virtio-mem'><target><size>4096</size><requested>${requested}</requested></target></memory>`;
  const ref = await domains.define(domainXml('a', "<cpu><numa><cell memory='8192'/></numa></cpu>", extra(0)));
  const current = async () => read(parse(await domains.xml(ref, 'live')), 'currentMemory');
  await domains.start(ref);
  expect(await current()).toBe('8192');
  await domains.updateDevice(ref, extra(2048));
  await domains.setBalloon(ref, 1024);
  expect(await current()).toBe('3072');
});

describe('the controls of a memory host', () => {
  it('fail one call, before or after it takes effect, and count only real changes', async () => {
    const host = new MemoryHost();
    const { domains } = host.connect();
    host.failNext('domains.define', new OutcomeUnknownError('before'));
    await expect(domains.define(domainXml('a'))).rejects.toThrow('before');
    host.failNext('domains.define', new OutcomeUnknownError('after'), { afterEffect: true });
    await expect(domains.define(domainXml('b'))).rejects.toThrow('after');
    await host.direct.domains.define(domainXml('c'));
    expect((await domains.list()).map(({ name }) => name)).toEqual(['b', 'c']);
    expect(host.changes).toEqual(['domains.define']);
  });

  it('lose calls and events during an outage', async () => {
    const host = new MemoryHost();
    const driver = host.connect();
    const seen = await recordEvents(driver);
    host.disconnect();
    await host.direct.domains.define(domainXml('a'));
    await expect(driver.domains.list()).rejects.toBeInstanceOf(ConnectError);
    host.reconnect();
    await eventually(() => expect(seen).toEqual(['disconnected', 'reconnected']));
  });

  it('make a guest ignore requests, or crash', async () => {
    const host = new MemoryHost();
    const { domains } = host.connect();
    const disk = "<disk type='file'><target dev='vda' bus='virtio'/></disk>";
    const ref = await domains.define(domainXml('a', '', disk));
    await domains.start(ref);
    Object.assign(host.guest('a'), { ignoresShutdown: true, ignoresUnplug: true });
    await domains.shutdown(ref, 'acpi');
    await domains.detachDevice(ref, disk);
    expect(await domains.xml(ref, 'live')).toMatch(/<domain[^>]* id=.*"vda"/s);
    host.setGuestState('a', { state: 'shutoff', reason: 'crashed' });
    await domains.start(ref);
    expect(host.guest('a').boots).toBe(2);
  });

  it('plug node devices in and out', async () => {
    const host = new MemoryHost();
    const driver = host.connect();
    const seen = await recordEvents(driver);
    host.plugDevice("<device><name>usb_1_1</name><capability type='usb_device'/></device>");
    expect([await driver.nodeDevices.list('usb_device'), await driver.nodeDevices.list('pci')]).toEqual([
      ['usb_1_1'],
      [],
    ]);
    host.unplugDevice('usb_1_1');
    expect(await driver.nodeDevices.xml('usb_1_1')).toBeUndefined();
    await eventually(() =>
      expect(seen).toEqual(['nodeDevice usb_1_1 created', 'nodeDevice usb_1_1 deleted']),
    );
  });
});
