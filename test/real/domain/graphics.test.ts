import { createCipheriv } from 'node:crypto';
import { once } from 'node:events';
import { connect } from 'node:net';
import { inflateRawSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { read } from '../../../src/xml/tree.ts';
import { useHost } from '../../lab/use-host.ts';
import { Machine } from './machine.ts';

const host = useHost();
const PASSWORD = 'devices/graphics@passwd';
const secret = (value: string) => ({
  apiVersion: 'v1',
  kind: 'Secret',
  metadata: { name: 'screen' },
  stringData: { vnc: value },
});

/** Whether the VNC server on this socket lets a viewer in with a password. */
async function logsIn(path: string, password: string) {
  const socket = connect(path);
  const receive = async (length: number): Promise<Buffer> => {
    for (;;) {
      const bytes = socket.read(length);
      if (bytes) return bytes;
      await once(socket, 'readable');
    }
  };
  try {
    await receive(12);
    socket.write('RFB 003.003\n');
    expect((await receive(4)).readUInt32BE(), 'the server asks for a password').toBe(2);
    // VNC's DES reads each byte of the key backwards. Triple DES with one key is DES.
    const key = Buffer.from(password.padEnd(8, '\0')).map((byte) =>
      Number.parseInt([...byte.toString(2).padStart(8, '0')].reverse().join(''), 2),
    );
    socket.write(createCipheriv('des-ede3', Buffer.concat([key, key, key]), null).update(await receive(16)));
    return (await receive(4)).readUInt32BE() === 0;
  } finally {
    socket.destroy();
  }
}

describe('a display password', () => {
  it('follows its Secret while the guest runs, and shows nowhere', async () => {
    const listen = `${host.dir}/lib/qemu/vnc.sock`;
    const graphics = { type: 'vnc', listen, passwordFrom: { secretKeyRef: { name: 'screen', key: 'vnc' } } };
    const machine = new Machine(host, 'vnc', { state: 'Paused', graphics });
    const shown: string[] = [];
    for (const password of ['hunter1', 'hunter2']) {
      machine.others = [secret(`${password}\n`)];
      for (const command of ['plan', 'apply', 'status']) {
        const { code, output } = await machine.write().run(command, '-o', 'json');
        expect(code, output).toBe(0);
        shown.push(output);
      }
      expect(await logsIn(listen, password)).toBe(true);
      shown.push(
        inflateRawSync(
          Buffer.from(read(await machine.xml('stored'), 'metadata/virtloop:record')!, 'base64'),
        ).toString(),
      );
    }
    expect(await logsIn(listen, 'hunter1')).toBe(false);
    expect(await machine.virsh('domid')).toBe('1');
    expect(JSON.parse(shown[4]).changes).toMatchObject([
      { fields: [{ field: 'graphics.password', effect: 'live' }] },
    ]);
    expect(shown.join()).not.toContain('hunter');

    machine.others = [secret('hunter1234')];
    const { code, output } = await machine.write().run('apply');
    expect([code, output.includes('at most 8 bytes'), output.includes('hunter')]).toEqual([1, true, false]);
  });

  it('is live for SPICE too, and its removal waits for a restart', async () => {
    const machine = new Machine(host, 'spice', {
      state: 'Paused',
      graphics: { type: 'spice', password: 'hunter1' },
    });
    await machine.apply();
    expect(await machine.both('devices/graphics/listen@address')).toEqual(['127.0.0.1', '127.0.0.1']);
    expect(await machine.edit({ graphics: { type: 'spice', password: 'hunter2' } })).toEqual({
      'graphics.password': 'live',
    });
    expect(await machine.both(PASSWORD)).toEqual(['hunter2', 'hunter2']);
    expect(await machine.edit({ graphics: { type: 'spice' } }, 3)).toEqual({
      'graphics.password': 'restart',
    });
    expect(await machine.both(PASSWORD)).toEqual(['hunter2', undefined]);
  });
});
