import { expect, it, vi } from 'vitest';
import { connect } from '../../../src/driver/connect.ts';
import { Rig } from './rig.ts';

vi.mock('../../../src/driver/connect.ts', { spy: true });

it("gives the driver a Host's keys from Secrets, again when they change, and shows none", async () => {
  const rig = new Rig(['a']);
  const from = (key: string) => ({ secretKeyRef: { name: 'login', key } });
  const host = rig.host('a', {
    ssh: { privateKeyFrom: from('key'), knownHostsFrom: from('known') },
    tls: { caFrom: from('ca'), certificateFrom: from('cert'), keyFrom: from('key') },
  });
  const watch = rig.watch();
  for (const key of ['first-secret', 'second-secret']) {
    const stringData = { key, known: 'K', ca: 'A', cert: 'C' };
    await watch.give([host, { apiVersion: 'v1', kind: 'Secret', metadata: { name: 'login' }, stringData }]);
    await watch.engine.settled();
    expect(vi.mocked(connect).mock.lastCall?.[1]?.credentials).toEqual({
      sshPrivateKey: key,
      sshKnownHosts: 'K',
      tlsCa: 'A',
      tlsCertificate: 'C',
      tlsKey: key,
    });
  }
  expect(JSON.stringify(watch.events)).not.toContain('-secret');
});
