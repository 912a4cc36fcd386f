import { expect, it } from 'vitest';
import { manifest, Project, virtloop } from '../support/virtloop.ts';

const validate = (uri: string) =>
  virtloop(['validate', new Project({ uri }).write([manifest('Host', 'a', { uri })]).dir]);

it.each(['root:hunter2@rack1', 'me@corp:hunter2@rack1', 'root:hunter2/x?y@rack1:22'])(
  "refuses a Host's login %s, and does not repeat the password",
  async (authority) => {
    const { code, output } = await validate(`qemu+ssh://${authority}/system`);
    expect([code, output]).toEqual([1, expect.stringMatching(/spec\.uri.* holds a password/)]);
    expect(output).not.toContain('hunter2');
  },
);

it.each(['root@rack1:22/system?keyfile=/keys/me@corp', 'root@[fd00::1]:22/system?keyfile=a@b'])(
  'finds no password in %s',
  async (rest) => expect((await validate(`qemu+ssh://${rest}`)).code).toBe(0),
);
