import { createHash } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { cloudInitContent, ignitionContent } from '../../../src/resources/domain/first-boot/content.ts';
import { fileInIso } from '../../../src/resources/domain/first-boot/iso.ts';
import { publicKey } from '../../support/ssh-key.ts';
import { domain, manifestsOf, problemsOf } from '../source/load.ts';

const KEY = publicKey('Zoë: "laptop" #1');
const FROM = { secretKeyRef: { name: 's', key: 'k' } };

async function loaded(field: string, value: object, secret = '') {
  const store = { apiVersion: 'v1', kind: 'Secret', metadata: { name: 's' }, stringData: { k: secret } };
  return (
    await manifestsOf(`${domain('web', `${field}: ${JSON.stringify(value)}`)}---\n${JSON.stringify(store)}`)
  )[0];
}

async function seed(cloudInit: object, secret?: string) {
  const content = cloudInitContent(await loaded('cloudInit', cloudInit, secret), cloudInit, 'the-uuid');
  return { ...content, file: (name: string) => fileInIso(content.bytes, name)?.toString() };
}

describe('a NoCloud seed', () => {
  it('names the instance after the domain, and has both files that cloud-init insists on', async () => {
    const { file } = await seed({});
    expect(parse(file('meta-data')!)).toEqual({ 'instance-id': 'the-uuid', 'local-hostname': 'web' });
    expect([file('user-data'), file('vendor-data'), file('network-config')]).toEqual([
      '#cloud-config\n{}\n',
      undefined,
      undefined,
    ]);
  });

  it('keeps the same bytes from one release to the next, so an upgrade rewrites no seed', async () => {
    const spec = {
      user: 'admin',
      sshAuthorizedKeys: [`ssh-ed25519 ${'A'.repeat(68)} Zoë: "laptop" #1`],
      userData: '#!/bin/sh',
      networkConfig: 'version: 2',
    };
    const { bytes } = cloudInitContent(await loaded('cloudInit', {}), spec, 'the-uuid');
    expect(createHash('sha256').update(bytes).digest('hex')).toMatchInlineSnapshot(
      `"aba5e3c32e0e75ab5a6a79d6867162e00d185aa00fe22b360d06ef5f067f60bb"`,
    );
  });

  it('puts the short form in the user data, or beside the user’s own', async () => {
    const short = { user: 'no', sshAuthorizedKeys: [KEY], sshAuthorizedKeysFrom: FROM };
    const alone = await seed(short, `# team\r\n${KEY}2\r\n\r\n`);
    expect(parse(alone.file('user-data')!, { version: '1.1' })).toEqual({
      user: { name: 'no' },
      ssh_authorized_keys: [KEY, `${KEY}2`],
    });
    const beside = await seed({ ...short, userData: '#!/bin/sh' }, `${KEY}2`);
    expect([beside.file('user-data'), beside.file('vendor-data')]).toEqual([
      '#!/bin/sh',
      alone.file('user-data'),
    ]);
  });

  it('names the fields behind a change', async () => {
    const { bytes } = await seed({ userData: '#!/bin/sh\na', networkConfig: 'version: 2' });
    expect(
      (await seed({ userData: '#!/bin/sh\n', networkConfig: 'version: 2' })).changedFields(bytes),
    ).toEqual(['cloudInit.userData']);
    expect((await seed({ userData: '#!/bin/sh\na', hostname: 'b' })).changedFields(bytes)).toEqual([
      'cloudInit.hostname',
      'cloudInit.networkConfig',
    ]);
  });

  it('names only the part of the short form that changed', async () => {
    const { bytes } = await seed({ user: 'a' });
    expect((await seed({ user: 'a', sshAuthorizedKeys: [KEY] })).changedFields(bytes)).toEqual([
      'cloudInit.sshAuthorizedKeys',
    ]);
    expect((await seed({ user: 'a', userData: '#!/bin/sh' })).changedFields(bytes)).toEqual([
      'cloudInit.userData',
    ]);
  });

  it('refuses a bad value from a Secret by its field', async () => {
    await expect(seed({ userDataFrom: FROM }, 'password: x')).rejects.toThrow(
      'spec.cloudInit.userDataFrom: the value must start with the line #cloud-config',
    );
    await expect(
      seed({ sshAuthorizedKeysFrom: FROM }, '-----BEGIN OPENSSH PRIVATE KEY-----'),
    ).rejects.toThrow('is a private key');
    const manifest = await loaded('ignition', { configFrom: FROM }, 'variant: fcos');
    expect(() => ignitionContent(manifest, manifest.spec.ignition)).toThrow(
      'spec.ignition.configFrom: the value must be JSON',
    );
  });

  it.each([
    [
      'cloudInit',
      { userData: '# cloud-config\npassword: hunter2' },
      'userData: must start with the line #cloud-config',
    ],
    ['cloudInit', { userData: { password: 'hunter2' } }, 'userData: must be text, not a mapping'],
    [
      'cloudInit',
      { userData: '#!hunter2', userDataFrom: FROM },
      'userDataFrom: cannot be used with userData',
    ],
    ['cloudInit', { metaData: 'hunter2', hostname: 'a' }, 'hostname: cannot be used with metaData'],
    [
      'cloudInit',
      { sshAuthorizedKeys: ['~/.ssh/hunter2.pub'] },
      'sshAuthorizedKeys[0]: must be an SSH public key',
    ],
    ['ignition', {}, 'ignition: needs config or configFrom'],
    ['ignition', { config: 'hunter2' }, 'config: must be JSON'],
    ['ignition', { config: '{"hunter2": 1}' }, 'config: must have ignition.version'],
  ])('refuses %s: %j', async (field, value, message) => {
    const problems = await problemsOf(domain('web', `${field}: ${JSON.stringify(value)}`));
    expect(problems).toEqual([expect.stringContaining(message)]);
    expect(problems[0]).not.toContain('hunter2');
  });
});
