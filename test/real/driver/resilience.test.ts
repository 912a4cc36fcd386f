import { once } from 'node:events';
import { createConnection } from 'node:net';
import { describe, expect, it, onTestFinished } from 'vitest';
import type { Driver } from '../../../src/driver/driver.ts';
import { ConnectError, DeadlineError, ErrorCode, OutcomeUnknownError } from '../../../src/driver/errors.ts';
import { encodeFrame, Program } from '../../../src/driver/libvirt/rpc/frames.ts';
import { encode, int } from '../../../src/driver/libvirt/rpc/xdr.ts';
import { useHost } from '../../lab/use-host.ts';
import { domainXml, networkXml, recordEvents } from '../../support/driver/documents.ts';
import { connectForTest } from '../../support/driver/fake-daemon.ts';
import { eventually } from '../../support/eventually.ts';

const host = useHost();

const signal = (name: string, pidFile: string) =>
  host.exec(['sh', '-c', `kill -${name} $(cat /run/libvirt/${pidFile}.pid)`]);

/** A guest whose QEMU answers nothing, so that calls about it hang inside libvirt. */
async function frozenGuest({ domains }: Driver, name: string) {
  const ref = await domains.define(domainXml(name));
  await domains.start(ref);
  await signal('STOP', `qemu/${name}`);
  return { ref, thaw: () => signal('CONT', `qemu/${name}`) };
}

describe('calls', () => {
  it('are pipelined by the hundred, each with its own answer', async () => {
    const { domains } = await connectForTest(host.uriOf('test', 'default'));
    const refs = await Promise.all(
      Array.from({ length: 500 }, (_, n) =>
        domains.define(
          `<domain type='test'><name>vm${n}</name><memory>1024</memory><os><type>hvm</type></os></domain>`,
        ),
      ),
    );
    const documents = await Promise.all(refs.map((ref) => domains.xml(ref, 'stored')));
    expect(documents.map((xml) => /<name>vm(\d+)/.exec(xml)![1]).map(Number)).toEqual([...refs.keys()]);
  });

  it("keep libvirt's code and message, and the caller's stack", async () => {
    const { domains } = await connectForTest(host.uri);
    const defineBadly = async () =>
      void (await domains.define(domainXml('bad', '<nonsense/>'), { validate: true }));
    await expect(defineBadly()).rejects.toMatchObject({
      code: ErrorCode.xmlInvalidSchema,
      message: expect.stringContaining('failed to validate against schema'),
      stack: expect.stringContaining('defineBadly'),
    });
  });

  it('carry megabytes, and one over the bound is refused without costing the connection', async () => {
    const driver = await connectForTest(host.uri);
    const described = (length: number) =>
      domainXml('big', `<description>${'x'.repeat(length)}</description>`);
    await expect(driver.domains.define(described(40 * 2 ** 20))).rejects.toThrow("over libvirt's limit");
    const ref = await driver.domains.define(described(3 * 2 ** 20));
    expect((await driver.domains.xml(ref, 'stored')).length).toBeGreaterThan(3 * 2 ** 20);
    await driver.domains.undefine(ref);
  });

  it('that hang starve neither quick calls, nor starts, nor events', async () => {
    const driver = await connectForTest(host.uri);
    const seen = await recordEvents(driver);
    const { ref, thaw } = await frozenGuest(driver, 'hung');
    let answered = 0;
    const stuck = Array.from({ length: 40 }, () => driver.domains.pause(ref).finally(() => answered++));
    const other = await driver.domains.define(domainXml('other'));
    await driver.domains.start(other);
    await driver.domains.destroy(other);
    await eventually(() => expect(seen).toContain('domain other stopped'));
    expect(answered).toBe(0);
    await thaw();
    await Promise.all(stuck);
    await driver.domains.destroy(ref);
  });

  it('fail at their deadline, and leave room for the next', async () => {
    const patient = await connectForTest(host.uri);
    const { ref, thaw } = await frozenGuest(patient, 'late');
    const other = await patient.domains.define(domainXml('next'));
    const { domains } = await connectForTest(host.uri, { timing: { call: 1500 } });
    await Promise.all(
      Array.from({ length: 8 }, () => expect(domains.pause(ref)).rejects.toBeInstanceOf(DeadlineError)),
    );
    await eventually(() => domains.setAutostart(other, false), 20_000);
    await thaw();
    await patient.domains.destroy(ref);
  });
});

describe('a lost daemon', () => {
  it('fails pending calls at once, and is found again with its events and its guests', async () => {
    const driver = await connectForTest(host.uri);
    const seen = await recordEvents(driver);
    const { ref, thaw } = await frozenGuest(driver, 'survivor');
    await driver.domains.setAutostart(ref, false);
    const pid = await host.exec(['cat', '/run/libvirt/qemu/survivor.pid']);
    const pending = driver.domains.setVcpus(ref, 2).catch((error) => error);
    await host.killDaemon();
    expect(await pending).toBeInstanceOf(OutcomeUnknownError);
    await eventually(() => expect(seen).toContain('disconnected'));
    await expect(driver.domains.list()).rejects.toBeInstanceOf(ConnectError);

    await thaw();
    await host.startDaemon();
    await eventually(() => expect(seen).toContain('reconnected'));
    expect(await host.exec(['cat', '/run/libvirt/qemu/survivor.pid'])).toBe(pid);
    await host.virshXml(networkXml('later', 7), 'net-define');
    await driver.domains.destroy(ref);
    await eventually(() =>
      expect(seen).toEqual(expect.arrayContaining(['domain survivor stopped', 'network later defined'])),
    );
    expect(seen.filter((line) => line.endsWith('connected'))).toEqual(['disconnected', 'reconnected']);
  });

  it('is noticed by keepalive when it only falls silent', async () => {
    const driver = await connectForTest(host.uri, { timing: { keepalive: 300 } });
    const seen = await recordEvents(driver);
    await signal('STOP', 'libvirtd');
    const failure = await driver.domains.list().catch((error) => error);
    await signal('CONT', 'libvirtd');
    expect(failure.message).toContain('stopped answering keepalive');
    await eventually(() => expect(seen).toContain('reconnected'));
  });
});

it("answers the daemon's pings, where a client that does not is dropped", async () => {
  await host.write(
    'etc/libvirtd.conf',
    'auth_unix_rw = "none"\nkeepalive_interval = 1\nkeepalive_count = 2\n',
  );
  await host.restartDaemon();
  const driver = await connectForTest(host.uri, { timing: { keepalive: 3_600_000 } });
  const seen = await recordEvents(driver);
  const mute = createConnection(host.socket).resume();
  onTestFinished(() => void mute.destroy());
  mute.write(
    encodeFrame({ program: Program.remote, procedure: 60, type: 0, serial: 1, status: 0 }, encode(int, 10)),
  );
  await once(mute, 'close');
  await driver.domains.list();
  expect(seen).toEqual([]);
});

it("lists the test driver's node devices, and hears of new ones", async () => {
  const uri = host.uriOf('test', 'default');
  const driver = await connectForTest(uri);
  const seen = await recordEvents(driver);
  expect(await driver.nodeDevices.list()).toContain('computer');
  expect([await driver.nodeDevices.list('usb_device'), await driver.nodeDevices.xml('none')]).toEqual([
    [],
    undefined,
  ]);
  const port = `<device><parent>scsi_host1</parent><capability type='scsi_host'><capability type='fc_host'>
    <wwnn>1000000023452345</wwnn><wwpn>2000000023452345</wwpn></capability></capability></device>`;
  await host.exec(['virsh', '--connect', uri, 'nodedev-create', await host.write('port.xml', port)]);
  await eventually(() => expect(seen).toEqual([expect.stringMatching(/^nodeDevice scsi_host\d+ created$/)]));
  expect(await driver.nodeDevices.xml(seen[0].split(' ')[1])).toContain('2000000023452345');
});
