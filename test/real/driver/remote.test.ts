import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { useHost } from '../../lab/use-host.ts';
import { domainXml } from '../../support/driver/documents.ts';
import { type ProbeOptions, useInside } from '../../support/driver/inside.ts';
import { eventually } from '../../support/eventually.ts';

// Servers and clients are all inside the lab host's namespaces, so they can use the usual ports and paths.
const host = useHost();
const { probe, refused, shell, background, home } = useInside(host);
const text = (name: string) => readFileSync(join(host.dir, name), 'utf8');

async function reaches(uri: string, options: ProbeOptions = {}) {
  expect(await probe(uri, options)).toEqual({ uri, domains: ['far'], streamed: options.stream });
}

beforeAll(() => host.virshXml(domainXml('far'), 'define'));

describe('+ssh', () => {
  const admin = 'qemu+ssh://admin@127.0.0.1/system';
  // This user has no keys and knows no hosts.
  const stranger = { as: 'outsider' } as const;
  const keys = () => ({ sshPrivateKey: text('ssh/client').trim(), sshKnownHosts: text('ssh/known_hosts') });

  beforeAll(async () => {
    await host.write(
      'ssh/sshd_config',
      `ListenAddress 127.0.0.1:22\nListenAddress 127.0.0.1:2222\nHostKey ${host.dir}/ssh/host\nAuthorizedKeysFile ${host.dir}/ssh/client.pub
      StrictModes no\nPidFile none\nPasswordAuthentication yes\nKexAlgorithms curve25519-sha256
      Match LocalPort 2222\nSetEnv PATH=${host.dir}/no-helper\n`,
    );
    await host.write(
      'home/admin/.ssh/config',
      'Host rack\nHostName 127.0.0.1\nUser admin\nRequestTTY force\nRemoteCommand tmux\nProxyJump admin@127.0.0.1:2222\n',
    );
    await shell(`
      for key in host client other; do ssh-keygen -q -t ed25519 -N '' -f ssh/$key; done
      echo "127.0.0.1,[127.0.0.1]:2222 $(cat ssh/host.pub)" >ssh/known_hosts
      cp ssh/known_hosts home/admin/.ssh/; cp -p ssh/client home/admin/.ssh/id_ed25519
      mkdir -p no-helper /run/sshd; ln -s /bin/sh "$(command -v nc)" no-helper/`);
    await background(`/usr/sbin/sshd -D -e -f ${host.dir}/ssh/sshd_config`);
    await eventually(() => shell('nc -z 127.0.0.1 22'));
  });

  it('carries calls and streams through virt-ssh-helper', () =>
    reaches(`${admin}?proxy=native`, { stream: true }));

  it('uses netcat where the far side has no helper, or a socket is named', async () => {
    await reaches('qemu+libssh://admin@127.0.0.1:2222/system', { stream: true });
    await reaches(`qemu+libssh2://admin@127.0.0.1/system?socket=${host.socket}`);
    await refused(`${admin}?socket=${host.dir}/none`, /No such file.*Check that libvirt runs on the host/);
    await refused('qemu+ssh://admin@127.0.0.1:2222/system?proxy=native', /Install virt-ssh-helper or netcat/);
  });

  it("follows the user's configuration through a jump host", () => reaches('qemu+ssh://rack/system'));

  it('takes a key from the agent, a file or a value', async () => {
    const odd = `${home('outsider')}/my key%h`;
    await shell(
      `install -o outsider -m 600 ssh/client '${odd}'; ssh-agent -a agent >/dev/null; SSH_AUTH_SOCK=agent ssh-add -q ssh/client; mv home/admin/.ssh/id_ed25519 ssh/`,
    );
    await reaches(admin, { env: { SSH_AUTH_SOCK: `${host.dir}/agent` } });
    await reaches(
      `${admin}?keyfile=${encodeURIComponent(odd)}&known_hosts=${host.dir}/ssh/known_hosts`,
      stranger,
    );
    await reaches(admin, { ...stranger, credentials: keys(), env: { TMPDIR: home('outsider') } });
    expect(await shell('ls home/outsider')).toBe('my key%h');
  });

  it('refuses an unknown or changed host key, unless told not to check', async () => {
    const options = { ...stranger, credentials: { sshPrivateKey: keys().sshPrivateKey } };
    await refused(admin, /Host key verification failed.*add it to the known hosts/, options);
    const changed = { ...keys(), sshKnownHosts: `127.0.0.1 ${text('ssh/other.pub')}` };
    await refused(admin, /Host key verification failed/, { credentials: changed });
    await reaches(`${admin}?no_verify=1`, options);
  });

  it('never asks for a password, not even for a jump host', async () => {
    await host.write('askpass', `#!/bin/sh\ntouch ${host.dir}/asked\n`);
    await shell('chmod +x askpass');
    const env = { SSH_ASKPASS: `${host.dir}/askpass`, DISPLAY: ':0' };
    await refused(admin, /Permission denied.*never asks for a password/, {
      env,
      credentials: { ...keys(), sshPrivateKey: text('ssh/other') },
    });
    await refused('qemu+ssh://rack/system', /Permission denied.*never asks for a password/, { env });
    await shell('test ! -e asked');
  });
});

describe('+ext', () => {
  it('runs the program with its arguments', () =>
    reaches(`qemu+ext:///system?command=nc&argv=-U&argv=${host.socket}`, { stream: true }));
});

describe('+tls and +tcp', () => {
  const uri = 'qemu+tls://localhost/system';
  const identity = (name: string, ca = 'ca') => ({
    credentials: {
      tlsCa: text(`pki/${ca}.pem`),
      tlsCertificate: text(`pki/${name}.pem`),
      tlsKey: text(`pki/${name}.key`),
    },
  });

  beforeAll(async () => {
    await shell(`
      mkdir pki; cd pki; : >empty.cnf
      make() { name=$1; shift; openssl req -config empty.cnf -x509 -days 2 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=$name -keyout $name.key -out $name.pem "$@" 2>&1; }
      issue() { make $1 -CA $2.pem -CAkey $2.key -addext basicConstraints=CA:FALSE -addext subjectAltName=DNS:$1; }
      for ca in ca other-ca; do make $ca -addext basicConstraints=critical,CA:TRUE -addext keyUsage=keyCertSign; done
      issue localhost ca; issue client ca; issue unlisted ca; issue foreign other-ca`);
    await host.killDaemon();
    const files = { ca_file: 'ca.pem', cert_file: 'localhost.pem', key_file: 'localhost.key' };
    const settings = Object.entries(files).map(([key, name]) => `${key} = "${host.dir}/pki/${name}"\n`);
    await host.write(
      'listen.conf',
      `${settings.join('')}auth_unix_rw = "none"\nlisten_tcp = 1\nkeepalive_interval = -1\nauth_tcp = "none"\nlisten_addr = "127.0.0.1"\ntls_allowed_dn_list = ["CN=client"]\n`,
    );
    await background(
      `libvirtd --listen --config ${host.dir}/listen.conf --pid-file /run/libvirt/libvirtd.pid`,
    );
    await eventually(() => host.virsh('uri'));
  });

  it('carry calls and streams', async () => {
    await reaches('qemu+tcp://127.0.0.1/system', { stream: true });
    await reaches(uri, { ...identity('client'), stream: true });
    await refused('qemu+tcp://127.0.0.1:1/system', /ECONNREFUSED.*listens on port 1 there/);
  });

  it("find certificates in pkipath and in the user's own place", async () => {
    const own = `${home('member')}/.pki/libvirt`;
    await shell(
      `for pair in ca.pem:cacert client.pem:clientcert client.key:clientkey; do install -D pki/\${pair%:*} ${own}/\${pair#*:}.pem; done`,
    );
    await reaches(`${uri}?pkipath=${own}`);
    await reaches('qemu://localhost/system', { as: 'member' });
  });

  it("find certificates in the system's place", async () => {
    // An overlay, since /etc/pki may not exist and must not be made outside.
    await shell(`
      install -D pki/ca.pem more/pki/CA/cacert.pem; install -D pki/client.pem more/pki/libvirt/clientcert.pem
      install -D pki/client.key more/pki/libvirt/private/clientkey.pem
      mount -t overlay overlay -o lowerdir=${host.dir}/more:/etc /etc`);
    await reaches(uri).finally(() => shell('umount --lazy /etc'));
  });

  it('refuse a host with the wrong CA or the wrong name, unless told not to check', async () => {
    await refused(
      uri,
      /TLS failed.*the CA certificate is the one that signed/,
      identity('client', 'other-ca'),
    );
    await refused(
      'qemu+tls://127.0.0.1/system',
      /Use a name that the host's certificate holds/,
      identity('client'),
    );
    await reaches('qemu+tls://127.0.0.1/system?no_verify=1', identity('client', 'other-ca'));
  });

  it("say when the host refuses the client's certificate, or it does not go with its key", async () => {
    for (const name of ['foreign', 'unlisted'])
      await refused(uri, /signed the client certificate/, identity(name));
    const { credentials } = identity('client');
    await refused(uri, /key values mismatch/, {
      credentials: { ...credentials, tlsKey: text('pki/foreign.key') },
    });
    await refused(uri, /not in PEM form/, { credentials: { ...credentials, tlsCa: '' } });
  });
});
