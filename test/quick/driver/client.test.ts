import fc from 'fast-check';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { connect } from '../../../src/driver/connect.ts';
import { ConnectError, LibvirtError, OutcomeUnknownError } from '../../../src/driver/errors.ts';
import { domain, object } from '../../../src/driver/libvirt/procedures/types.ts';
import { encodeFrame, FrameType, Status } from '../../../src/driver/libvirt/rpc/frames.ts';
import { decode, encode, int, string, tuple, uint } from '../../../src/driver/libvirt/rpc/xdr.ts';
import { collect, parts, recordEvents } from '../../support/driver/documents.ts';
import { connectForTest, eventFrame, fakeDaemon, type Request } from '../../support/driver/fake-daemon.ts';
import { eventually } from '../../support/eventually.ts';

const [START, LOOKUP, PAUSE, AUTH_LIST, SAVE] = [9, 23, 34, 66, 182];
const [UPLOAD, DOWNLOAD, LIST_POOLS, LIST_NETWORKS, NETWORK_UPDATE, SUBSCRIBE] = [
  208, 209, 281, 283, 291, 316,
];
const web = { name: 'web', uuid: '00000000-0000-4000-8000-000000000001' };
const volume = { pool: 'p', name: 'v', key: 'k' };
const started = eventFrame(318, encode(tuple(int, domain, int, int), [1, web, 2, 0]));

async function setUp() {
  const daemon = await fakeDaemon();
  const driver = await connectForTest(daemon.uri);
  return { daemon, driver };
}

/** Fires short timers at once, and adds up what they would have waited. Deadlines are longer, and stay real. */
function skipWaitsUnder(limit: number) {
  const clock = { skipped: 0 };
  const real = setTimeout;
  const spy = vi.spyOn(globalThis, 'setTimeout').mockImplementation((action: () => void, delay = 0) => {
    if (delay >= limit) return real(action, delay);
    clock.skipped += delay;
    return real(action, 0);
  });
  onTestFinished(() => spy.mockRestore());
  return clock;
}

describe('calls', () => {
  it('are all sent before any reply, and matched to replies in any order', async () => {
    const { daemon, driver } = await setUp();
    const waiting: Request[] = [];
    daemon.handlers[LOOKUP] = (request) => {
      if (waiting.unshift(request) < 500) return;
      for (const { reply, body } of waiting) reply(encode(domain, { ...web, name: decode(string, body) }));
    };
    const names = Array.from({ length: 500 }, (_, index) => `vm${index}`);
    expect((await Promise.all(names.map(driver.domains.lookup))).map((ref) => ref!.name)).toEqual(names);
  });

  it('that wait for a free connection fail as unsent when the daemon goes, and the rest as unknown', async () => {
    const { daemon, driver } = await setUp();
    daemon.handlers[START] = () => {};
    const outcomes = Array.from({ length: 20 }, () =>
      driver.domains.start(web).catch((error) => error.constructor),
    );
    await eventually(() => expect(daemon.calls(START)).toHaveLength(6));
    daemon.sockets[0].destroy();
    expect(await Promise.all(outcomes.slice(6))).toEqual(Array(14).fill(ConnectError));
    for (const socket of daemon.sockets) socket.destroy();
    expect(await Promise.all(outcomes.slice(0, 6))).toEqual(Array(6).fill(OutcomeUnknownError));
  });

  it("that can be long never take all of the daemon's twenty workers, nor the main connection", async () => {
    const { daemon, driver } = await setUp();
    const hung: Request[] = [];
    for (const procedure of [START, PAUSE, SAVE, LIST_POOLS])
      daemon.handlers[procedure] = (request) => hung.push(request);
    const { start, pause, save } = driver.domains;
    for (const call of [start, pause, save]) for (let n = 0; n < 30; n++) call(web).catch(() => {});
    driver.pools.list().catch(() => {});
    await eventually(() => expect(hung).toHaveLength(19));
    await driver.networks.list();
    const loads = daemon.sockets.map((socket) => hung.filter((request) => request.socket === socket).length);
    expect([loads[0], Math.max(...loads), hung.length]).toEqual([0, 4, 19]);
  });

  it('with a number out of range are refused and not sent', async () => {
    const { driver } = await setUp();
    await expect(driver.domains.setVcpus(web, -1)).rejects.toBeInstanceOf(LibvirtError);
    await expect(driver.volumes.resize(volume, 1.5)).rejects.toBeInstanceOf(LibvirtError);
  });

  it('suit a daemon that is too old to validate, or swaps the arguments of a network update', async () => {
    const { daemon, driver } = await setUp();
    daemon.handlers[432] = ({ refuse }) => refuse(39, 'unknown procedure: 432');
    daemon.handlers[41] = ({ reply }) => reply(encode(object, web));
    expect(await driver.networks.define('<network/>', { validate: true })).toEqual(web);
    await driver.networks.update(web, {
      command: 'add',
      section: 'dhcp-host',
      xml: '<host/>',
      scopes: ['live'],
    });
    expect(decode(tuple(object, uint, uint), daemon.calls(NETWORK_UPDATE)[0].body)).toEqual([web, 4, 3]);
  });
});

describe('the connection', () => {
  it.each<[string, (request: Request) => void]>([
    ['a frame over the bound', ({ socket }) => socket.write(encode(uint, 2 ** 30))],
    ['a reply that cannot be decoded', ({ reply }) => reply(encode(uint, 1000))],
    [
      "virtproxyd's word that the daemon behind it has gone",
      ({ socket }) => socket.write(eventFrame(362, encode(int, 1))),
    ],
    [
      "virtqemud's loss of virtnetworkd",
      ({ refuse }) => refuse(1, 'internal error: client socket is closed'),
    ],
  ])('is opened and subscribed again after %s', async (_, misbehave) => {
    const { daemon, driver } = await setUp();
    const seen = await recordEvents(driver);
    const subscriptions = daemon.calls(SUBSCRIBE).length;
    daemon.handlers[LIST_NETWORKS] = misbehave;
    await expect(driver.networks.list()).rejects.toBeInstanceOf(OutcomeUnknownError);
    await eventually(() => expect(seen).toEqual(['disconnected', 'reconnected']));
    expect(daemon.calls(SUBSCRIBE)).toHaveLength(2 * subscriptions);
  });

  it('subscribes to a modular daemon that comes up later, and notices by itself when it is restarted', async () => {
    const [LOOKUP_NETWORK, LOOKUP_POOL, SUBSCRIBE_NETWORKS] = [46, 84, 313];
    const daemon = await fakeDaemon();
    daemon.handlers[LOOKUP_NETWORK] = ({ refuse }) => refuse(43, 'Network not found');
    daemon.handlers[LOOKUP_POOL] = ({ refuse }) => refuse(49, 'Storage pool not found');
    daemon.handlers[SUBSCRIBE_NETWORKS] = ({ refuse }) => refuse(38, 'Failed to connect socket');
    const seen = await recordEvents(await connectForTest(daemon.uri, { timing: { keepalive: 200 } }));
    daemon.handlers[SUBSCRIBE_NETWORKS] = ({ reply }) => reply(encode(int, 1));
    await eventually(() => expect(seen).toEqual(['reconnected']));

    daemon.handlers[LOOKUP_NETWORK] = ({ refuse }) => refuse(1, 'internal error: client socket is closed');
    await eventually(() => expect(seen.slice(0, 3)).toEqual(['reconnected', 'disconnected', 'reconnected']));
  });

  it('waits longer after each failed attempt to reconnect', async () => {
    const { daemon } = await setUp();
    const clock = skipWaitsUnder(1000);
    const attempts: number[] = [];
    daemon.handlers[AUTH_LIST] = ({ socket }) => attempts.push(clock.skipped) && socket.destroy();
    daemon.sockets[0].destroy();
    await eventually(() => expect(attempts.length).toBeGreaterThan(3));
    expect(attempts[3] - attempts[2]).toBeGreaterThan(700);
    expect(attempts.slice(0, 4)).toEqual([100, 300, 700, 1500]);
  });

  it('is given up when the peer never answers, or is not libvirt', async () => {
    const daemon = await fakeDaemon();
    daemon.handlers[AUTH_LIST] = () => {};
    await expect(connect(daemon.uri, { timing: { connect: 200 } })).rejects.toThrow('no answer within 0.2s');
    daemon.handlers[AUTH_LIST] = ({ socket }) => socket.write('SSH-2.0-OpenSSH\r\n');
    await expect(connect(daemon.uri)).rejects.toThrow('which libvirt never sends');
  });

  it('settles every call with an error of its own, whatever frames come back', async () => {
    const daemon = await fakeDaemon();
    const frame = fc.record({
      type: fc.nat(7),
      status: fc.nat(3),
      procedure: fc.constantFrom(LOOKUP, 318, 315, 382, 0),
      body: fc.uint8Array({ maxLength: 40 }),
    });
    await fc.assert(
      fc.asyncProperty(fc.array(frame), async (frames) => {
        daemon.handlers[LOOKUP] = (call) =>
          call.socket.end(Buffer.concat(frames.map((f) => encodeFrame({ ...call, ...f }, f.body))));
        const driver = await connect(daemon.uri);
        await driver.domains
          .lookup('web')
          .catch((error) => expect([LibvirtError, OutcomeUnknownError]).toContain(error.constructor));
        await driver.close();
      }),
      { seed: 7, numRuns: 100 },
    );
  });
});

describe('events', () => {
  it('flow though the daemon lacks a network driver, but not if it has none for domains', async () => {
    const { daemon, driver } = await setUp();
    daemon.handlers[SUBSCRIBE] = daemon.handlers[313] = ({ refuse }) => refuse(3, 'not supported');
    await expect(driver.subscribe(() => {})).rejects.toThrow('not supported');
    delete daemon.handlers[SUBSCRIBE];
    const seen = await recordEvents(driver);
    daemon.sockets[0].write(started);
    await eventually(() => expect(seen).toEqual(['domain web started']));
  });

  it('let replies overtake a backlog for a listener that hogs the processor', async () => {
    const { daemon, driver } = await setUp();
    let handled = 0;
    const stop = await driver.subscribe(() => {
      handled++;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
    });
    daemon.sockets[0].write(Buffer.concat(Array(200).fill(started)));
    await eventually(() => expect(handled).toBeGreaterThan(0));
    await driver.networks.list();
    expect(handled).toBeLessThan(100);
    stop();
  });

  it('reach other listeners when one throws', async () => {
    const { daemon, driver } = await setUp();
    const warn = vi.spyOn(process, 'emitWarning').mockImplementationOnce(() => {});
    await driver.subscribe(() => {
      throw new Error('oops');
    });
    const seen = await recordEvents(driver);
    daemon.sockets[0].write(started);
    await eventually(() => expect(seen).toEqual(['domain web started']));
    expect(warn).toHaveBeenCalledWith(expect.stringContaining('oops'));
  });
});

describe('streams', () => {
  it('never take a cut download for a whole one', async () => {
    const { daemon, driver } = await setUp();
    daemon.handlers[DOWNLOAD] = (call) => {
      call.reply();
      call.socket.end(
        encodeFrame({ ...call, type: FrameType.stream, status: Status.more }, Buffer.from('half')),
      );
    };
    await expect(collect(driver.volumes.download(volume, 0, 0))).rejects.toBeInstanceOf(OutcomeUnknownError);
  });

  it('give up on an upload whose end is never confirmed', async () => {
    const daemon = await fakeDaemon();
    const driver = await connectForTest(daemon.uri, { timing: { bulkCall: 200 } });
    await expect(driver.volumes.upload(volume, parts('x'))).rejects.toThrow('did not confirm');
  });

  it('take no more from the source than a stalled daemon can be sent', async () => {
    const daemon = await fakeDaemon();
    const driver = await connectForTest(daemon.uri, { timing: { keepalive: 300 } });
    daemon.handlers[UPLOAD] = ({ reply, socket }) => {
      reply();
      socket.pause();
    };
    let mebibytes = 0;
    async function* source() {
      while (++mebibytes < 500) yield Buffer.alloc(2 ** 20);
    }
    await expect(driver.volumes.upload(volume, source())).rejects.toThrow('keepalive');
    expect(mebibytes).toBeLessThan(10);
  });
});
